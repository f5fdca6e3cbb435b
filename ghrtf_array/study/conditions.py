"""The conditions of the paper's section VI."""

from collections.abc import Sequence

import numpy as np

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.errors import InputError

SIZES = (2, 3, 4, 5, 7, 10)
FEW = np.less_equal(SIZES, 3)
"""The sizes from which the paper draws its remarks on symmetry."""
TYPES = ("best", "1 lower", "5 lower", "random")
BEST, ONE_LOWER, FIVE_LOWER, RANDOM = range(4)
RANK_DROPS = (1, 5)

DIRECTIONS = 240
MUSIC_FREQUENCIES = (100, 200, 400, 800, 1600, 3200)
SNRS = (-20, -10, 0, 10, 20, 40)
SNAPSHOTS = 30
ELEVATION_FREQUENCY = 3000
CHANCE_ERROR = float(np.degrees(np.sqrt(np.pi**2 / 2 - 2)))
"""The RMS angle, in degrees, to a direction drawn evenly from the sphere: about 98."""


class Cut:
    """A line through MUSIC's conditions, two of them held, as in one of the paper's figures."""

    def __init__(
        self, *, size: int | None = None, frequency: int | None = None, snr: int | None = None
    ) -> None:
        axes = ((size, SIZES), (frequency, MUSIC_FREQUENCIES), (snr, SNRS))
        self.values = next(values for held, values in axes if held is None)
        """Of the condition that varies, rising."""
        self._index = [slice(None) if held is None else values.index(held) for held, values in axes]
        units = zip((size, frequency, snr), ("microphones", "Hz", "dB SNR"), strict=True)
        self.held = " and ".join(f"{held} {unit}" for held, unit in units if held is not None)

    def of(self, errors: Floats) -> Floats:
        """Take (..., types, sizes, frequencies, SNRs) to (..., types, values)."""
        return errors[(..., *self._index)]


CUTS = {
    "frequency": Cut(size=3, snr=10),
    "size": Cut(frequency=400, snr=0),
    "snr": Cut(size=5, frequency=400),
}


def frequency_indices(wanted: Sequence[float], solved: Sequence[float] | Floats) -> Indices:
    """Return where each of `wanted` is among `solved`, both in Hz."""
    gaps = np.abs(np.subtract.outer(wanted, solved))
    for missing in np.flatnonzero(gaps.min(axis=1) > 1e-6)[:1]:
        raise InputError(
            f"The study needs {wanted[missing]:g} Hz, which is not solved. Solve the head in steps "
            f"of 100 Hz to at least {MUSIC_FREQUENCIES[-1]} Hz."
        )
    return gaps.argmin(axis=1)
