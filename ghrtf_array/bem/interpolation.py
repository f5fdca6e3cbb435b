"""Reading a solve between its frequencies.

A head's responses are short, so their spectra are smooth. This is the Wiener interpolator for
responses that start one transit of the head's radius early, and then die away.
"""

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, Indices

_MARGIN = 6
"""How many solved frequencies are drawn on beyond the wanted ones."""
_START = -1.1
_ENDS_AND_POWERS = ((2.5, 1.0), (6.0, 1e-2), (11.0, 1e-4))
"""A response's expected power is the sum of these steps. Times are in transits."""
_NOISE = 1e-8


class FrequencyInterpolator:
    """From `solved` frequencies, evenly spaced from 0, to any `wanted` among them, both in Hz.

    `transit` is the time, in seconds, that sound takes to cross the body's radius.
    """

    def __init__(self, solved: Floats, wanted: Floats, transit: float) -> None:
        places = wanted / solved[1]
        self.indices: Indices = np.rint(places).astype(int)
        """The solved frequencies that are needed."""
        self._weights: Complexes | None = None
        if np.abs(places - self.indices).max() < 1e-6 and self.indices.max() < len(solved):
            return
        first, last = self.indices.min() - _MARGIN, self.indices.max() + _MARGIN
        self.indices = np.arange(max(first, 0), min(last + 1, len(solved)))
        # A real response's spectrum at -f is the conjugate of that at f.
        self._mirrored = slice(1, max(1 - first, 1))
        known = np.r_[solved[self.indices], -solved[self.indices][self._mirrored]]
        among = _covariance(known, known, transit) + _NOISE * np.eye(len(known))
        weights = np.linalg.solve(among, _covariance(known, wanted, transit))
        self._weights = weights.conj().T.astype(np.complex64)

    def __call__(self, spectra: Complexes) -> Complexes:
        """Take (`indices`, ...) to (wanted, ...)."""
        if self._weights is None:
            return spectra
        return np.tensordot(self._weights, np.r_[spectra, spectra[self._mirrored].conj()], axes=1)


def _covariance(first: Floats, second: Floats, transit: float) -> Complexes:
    turns = np.subtract.outer(first, second) * transit
    steps = [
        power * np.sinc(turns * (end - _START)) * np.exp(-1j * np.pi * turns * (end + _START))
        for end, power in _ENDS_AND_POWERS
    ]
    return np.sum(steps, axis=0)
