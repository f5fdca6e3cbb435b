"""The noise profile's file."""

from pathlib import Path

import h5py
import numpy as np

from ghrtf_array.algebra import adjoint
from ghrtf_array.errors import InputError, newer_format
from ghrtf_array.files.access import PathLike, atomic_hdf5, existing_file
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.options import MAX_MICROPHONES

FORMAT = "ghrtf_array noise profile"
FORMAT_VERSION = 1

_MAX_BINS = 1024


def write_noise(path: PathLike, profile: NoiseProfile) -> None:
    """Write a profile atomically, as HDF5."""
    with atomic_hdf5(path) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, seconds=profile.seconds)
        file.create_dataset("frequencies", data=profile.frequencies, fletcher32=True)
        file.create_dataset("covariance", data=profile.covariance, fletcher32=True)


def is_noise_profile(path: Path) -> bool:
    """Return whether `path` is a profile, sound or damaged, rather than a recording."""
    return path.is_file() and (path.suffix.lower() == ".h5" or h5py.is_hdf5(path))


def read_noise(path: PathLike) -> NoiseProfile:
    """Read a profile that `write_noise` wrote."""
    file = existing_file(path, "a noise profile")
    try:
        with file.open("rb") as raw, h5py.File(raw, "r") as content:
            if content.attrs["format"] != FORMAT:
                raise KeyError("format")
            version = int(content.attrs["format_version"])
            if version <= FORMAT_VERSION:
                return _profile(content)
    except (OSError, KeyError, TypeError, ValueError, AttributeError, RuntimeError):
        raise InputError(
            f"{file} is damaged, or is not a noise profile. Make one with ghrtf noise."
        ) from None
    raise newer_format(file, version, FORMAT_VERSION)


def _profile(content: h5py.File) -> NoiseProfile:
    bins, rows, columns = content["covariance"].shape
    fits = 2 <= bins <= _MAX_BINS and 0 < rows == columns <= MAX_MICROPHONES
    if not fits or content["frequencies"].shape != (bins,):
        raise ValueError("shape")
    if content["covariance"].dtype.kind != "c" or content["frequencies"].dtype.kind != "f":
        raise ValueError("type")
    frequencies, covariance = content["frequencies"][()], content["covariance"][()]
    if not (np.isfinite(covariance).all() and np.all(np.diff(frequencies) > 0)):
        raise ValueError("values")
    values = np.linalg.eigvalsh(covariance + adjoint(covariance))
    if np.any(values[:, 0] < -1e-4 * values[:, -1]):
        raise ValueError("not a covariance")
    return NoiseProfile(
        frequencies, covariance.astype(np.complex64), float(content.attrs["seconds"])
    )
