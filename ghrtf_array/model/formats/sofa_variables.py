"""The variables of any SOFA file, checked and in this package's conventions."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.audio.stream import check_audio_format
from ghrtf_array.directions import from_angles, normalised
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, existing_file
from ghrtf_array.options import MAX_MICROPHONES

MAX_DIRECTIONS = 100_000
MAX_TAPS = 1 << 18
MAX_VALUES = 1 << 28
"""In all the responses together: 1 GB in single precision."""

_MAX_COMPRESSION = 1100
"""Just above what deflate can reach, so a file past it declares data that it does not hold."""
_UNWRITTEN = 1e30
"""netCDF fills what was never written with 9.97e36."""
_METRES = {"mm": 1e-3, "millimet": 1e-3, "cm": 1e-2, "centimet": 1e-2}


@contextmanager
def open_sofa(path: PathLike) -> Iterator[SofaFile]:
    """Yield the open file. Whatever is malformed in it becomes an `InputError`."""
    file = existing_file(path, "a SOFA file such as array.sofa")
    if not h5py.is_hdf5(file):
        raise InputError(f"{file} is not a SOFA file. Make one with ghrtf design or ghrtf model.")
    try:
        # Through a Python file, HDF5 takes no lock, which network drives often refuse.
        with file.open("rb") as stream, h5py.File(stream, "r") as content:
            yield SofaFile(file, content)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"{file} is damaged, or is not a SOFA file: {error}. Copy or make it again."
        ) from error


class SofaFile:
    """An open SOFA file of impulse responses (FIR) or transfer functions (TF)."""

    def __init__(self, path: Path, content: h5py.File) -> None:
        self.path, self._content = path, content

    def text(self, attribute: str, variable: str = "/") -> str:
        """Return an attribute of the file or of a variable; empty if there is none."""
        value = self._content[variable].attrs.get(attribute, "")
        if isinstance(value, h5py.Empty):
            return ""
        item = np.ravel(value).tolist()[0]
        raw = item if isinstance(item, bytes) else str(item).encode(errors="surrogateescape")
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("latin-1")

    @property
    def is_spectral(self) -> bool:
        """Whether it holds transfer functions."""
        return "Data.Real" in self._content

    def impulse_responses(self) -> Floats:
        """Return (measurements, receivers, taps) float32, without `delays`."""
        return self._responses("Data.IR")

    def transfer_functions(self) -> tuple[Floats, Complexes]:
        """Return frequencies in Hz, and (measurements, receivers, frequencies) complex64."""
        spectra = self._responses("Data.Real") + np.complex64(1j) * self._responses("Data.Imag")
        frequencies = self._values("N").reshape(spectra.shape[2])
        if len(frequencies) < 2 or frequencies[0] < 0 or np.any(np.diff(frequencies) <= 0):
            raise ValueError("N must hold two or more rising frequencies")
        check_audio_format(self.path, 2 * frequencies[-1], spectra.shape[1])
        return frequencies, spectra

    def sample_rate(self) -> float:
        """Return it in Hz."""
        rates = np.unique(self._values("Data.SamplingRate"))
        if len(rates) != 1:
            raise InputError(f"{self.path} mixes sample rates. Resample it to one.")
        check_audio_format(self.path, rates[0], 1)
        return float(rates[0])

    def delays(self) -> Floats:
        """Return (measurements, receivers) samples by which each response is to be delayed."""
        stored = self._values("Data.Delay") if "Data.Delay" in self._content else np.zeros(1)
        return np.broadcast_to(stored[..., 0] if stored.ndim == 3 else stored, self._shape[:2])

    def sources(self) -> tuple[Floats, Floats]:
        """Return directions (measurements, 3) as the listener sees them, and distances in m."""
        offsets = self._points("SourcePosition") - self._points("ListenerPosition", (0, 0, 0))
        forward = self._points("ListenerView", (1, 0, 0))
        left = np.cross(self._listener_up(), forward)
        distances = np.linalg.norm(offsets, axis=1)
        if not distances.all() or not np.linalg.norm(left, axis=1).all():
            raise ValueError("a source is at the listener, or ListenerView is along ListenerUp")
        forward, left = np.broadcast_arrays(normalised(forward), normalised(left))
        axes = (forward, left, np.cross(forward, left))
        directions = normalised(np.stack([np.sum(offsets * axis, axis=1) for axis in axes], 1))
        count = self._shape[0]
        if len(directions) != count:
            raise InputError(
                f"{self.path} has {count} measurements, but {len(directions)} source directions. "
                "Give a file with a direction for each."
            )
        return directions, np.broadcast_to(distances, count)

    def receivers(self) -> Floats | None:
        """Return the microphones' positions (receivers, 3) in metres, if it has one for each."""
        try:
            points = self._points("ReceiverPosition")
        except ValueError:
            return None
        return points if len(points) == self._shape[1] else None

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._dataset("Data.Real" if self.is_spectral else "Data.IR").shape

    def _listener_up(self) -> Floats:
        if "ListenerUp" not in self._content:
            return np.array([[0.0, 0.0, 1.0]])
        stored = self._values("ListenerUp").reshape(-1, 3)
        # It shares the view's coordinates, but writers leave the Cartesian default in place.
        if np.all(stored == (0, 0, 1)):
            return stored
        described = self.text("Type", "ListenerUp") or "ListenerView" not in self._content
        return self._cartesian(stored, "ListenerUp" if described else "ListenerView")

    def _points(self, name: str, default: tuple[int, int, int] | None = None) -> Floats:
        if default is not None and name not in self._content:
            return np.array([default], dtype=float)
        stored = self._values(name)
        return self._cartesian(
            (stored[..., 0] if stored.ndim == 3 else stored).reshape(-1, 3), name
        )

    def _cartesian(self, stored: Floats, name: str) -> Floats:
        kind, units = self.text("Type", name).strip().lower(), self.text("Units", name).lower()
        length = re.search("|".join(_METRES), units)
        metres = _METRES[length[0]] if length else 1.0
        if kind == "cartesian" or not (kind or re.search("deg|rad", units)):
            return stored * metres
        if kind not in ("spherical", ""):
            raise InputError(f"{self.path} gives {name} as {kind}. Sample it at points first.")
        angles = np.degrees(stored[:, :2]) if "rad" in units else stored[:, :2]
        # A direction alone is often written with a radius of zero.
        is_direction = name in ("SourcePosition", "ListenerView") and not stored[:, 2].any()
        return from_angles(*angles.T) * (1.0 if is_direction else stored[:, 2:] * metres)

    def _responses(self, name: str) -> Floats:
        if "Data.SOS" in self._content:
            raise InputError(f"{self.path} holds filter sections (SOS). Convert it to FIR or TF.")
        shape = self._dataset(name).shape
        if len(shape) == 4 and 1 not in shape[2:]:
            raise InputError(f"{self.path} has several emitters. Save them as measurements.")
        if len(shape) not in (3, 4) or 0 in shape:
            raise ValueError(f"{name} has the shape {shape}")
        sizes = (*shape[:2], math.prod(shape[2:]))
        limits = {"directions": MAX_DIRECTIONS, "microphones": MAX_MICROPHONES, "taps": MAX_TAPS}
        for size, (what, limit) in zip(sizes, limits.items(), strict=True):
            if size > limit:
                raise InputError(
                    f"{self.path} declares {size:,} {what}, but the limit is {limit:,}. Keep fewer."
                )
        return self._values(name, np.float32).reshape(sizes)

    def _dataset(self, name: str) -> h5py.Dataset:
        if not isinstance(self._content.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"it has no {name}")
        dataset = self._content[name]
        if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
            raise ValueError(f"it does not itself hold {name}")
        return dataset

    def _values(self, name: str, dtype: type = np.float64) -> Floats:
        dataset = self._dataset(name)
        count = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
        limit = MAX_VALUES if dtype is np.float32 else MAX_VALUES // 16
        if count > limit:
            raise InputError(
                f"{self.path} declares {count:,} values in {name}, but the limit is {limit:,}. "
                "Keep fewer directions or shorter responses."
            )
        held = _MAX_COMPRESSION * dataset.id.get_storage_size() + (1 << 20)
        if dataset.dtype.kind not in "fiu" or dataset.size * dataset.dtype.itemsize > held:
            raise ValueError(f"{name} declares numbers that it does not hold")
        values = np.empty(dataset.shape, dtype)
        dataset.read_direct(values)
        if not -_UNWRITTEN < values.min() <= values.max() < _UNWRITTEN:
            raise ValueError(f"{name} has values that are missing or not finite")
        return values
