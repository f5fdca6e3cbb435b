"""Writing HDF5 files atomically."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import h5py

from ghrtf_array.files.access import PathLike, atomic_path


@contextmanager
def atomic_hdf5(path: PathLike) -> Iterator[h5py.File]:
    """Yield an empty HDF5 file that becomes `path` if the block succeeds."""
    image = io.BytesIO()  # HDF5 can crash on a full disk, so it writes to memory.
    with h5py.File(image, "w") as file:
        yield file
    with atomic_path(path) as scratch:
        scratch.write_bytes(image.getbuffer())
