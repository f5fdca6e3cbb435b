"""Comparing measured responses with their neighbours': jumps in latency, and repeats.

A sound card's latency, or the loudspeaker's distance, changes from one measurement to the next.
All microphones share it, so it tells no direction, but responses cannot be interpolated across it.
"""

import numpy as np

from ghrtf_array.algebra import TINY, energy
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.model.array_model import ArrayModel, phasors, plane_waves

_BAND = (200.0, 5000.0)
_FREQUENCIES = 40
_NEIGHBOURS = 6
_LAGS = np.linspace(-500e-6, 500e-6, 101)
"""Seconds by which a difference of mean arrival times may be wrong."""
_LEAST_JUMP = 15e-6
"""Seconds. Latencies that are all this near their neighbours' mean are left alone."""
_SAME_MISFIT, _SAME_SHARE = 1e-3, 0.01
"""Neighbours are the same if they differ by less than this, and this share of what is usual."""
_LEAST_ANGLE = np.radians(2)
_LEAST_PATH = 1e-3
"""Metres. Directions whose paths to the microphones differ by less are alike by geometry."""
_PAIRS_AT_ONCE = 2048


class Neighbours:
    """Each stored direction of a model, paired with those nearest to it."""

    def __init__(self, model: ArrayModel, arrivals: Floats) -> None:
        """`arrivals` (directions,) are rough times, in seconds, of the sound at the centre."""
        from scipy.spatial import cKDTree  # Slow to import, and our own files never need it.

        self._model, self._arrivals = model, arrivals - arrivals.mean()
        count = min(_NEIGHBOURS, len(model.directions) - 1)
        self._near = cKDTree(model.directions).query(model.directions, range(2, count + 2))[1]
        pairs = np.column_stack([np.arange(len(self._near)).repeat(count), self._near.ravel()])
        self._pairs = np.unique(np.sort(pairs), axis=0)
        low, high = np.clip(_BAND, *model.band)
        self._frequencies = np.linspace(low, high, _FREQUENCIES)
        spectra = model.transfer(self._frequencies)
        spectra *= phasors(self._frequencies, self._arrivals[:, None])
        self._spectra = np.ascontiguousarray(spectra.swapaxes(0, 1))
        parts = np.array_split(self._pairs, 1 + len(self._pairs) // _PAIRS_AT_ONCE)
        self._lags, self._misfits = np.concatenate([self._compare(part) for part in parts], axis=1)

    def latencies(self) -> Floats | None:
        """Return each direction's common latency in s, about their mean; None if it never jumps.

        They are the least-squares fit to the lags between neighbours.
        """
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        count, rows = len(self._near), np.arange(len(self._pairs)).repeat(2)
        signs = np.tile([1.0, -1.0], len(self._pairs))
        differences = sparse.csr_matrix((signs, (rows, self._pairs.ravel())))
        laplacian = differences.T @ differences + 1e-6 * sparse.identity(count)
        latencies = self._arrivals + spsolve(laplacian.tocsc(), differences.T @ self._lags)
        jumps = latencies - latencies[self._near].mean(axis=1)
        return latencies - latencies.mean() if np.abs(jumps).max() > _LEAST_JUMP else None

    def repeats(self) -> Indices:
        """Return pairs (n, 2) of different directions that have the same response."""
        model, seen = self._model, dict[int, int]()
        copies = [
            (seen.setdefault(hash(response.tobytes()), row), row)
            for row, response in enumerate(model.responses)
        ]
        rates = self._misfits / (energy(self._chords(self._pairs)) + TINY)
        alike = (self._misfits < _SAME_MISFIT) & (rates < _SAME_SHARE * np.median(rates))
        pairs = np.unique(np.concatenate([copies, self._pairs[alike]]), axis=0)
        chords = self._chords(pairs)
        differ = np.linalg.norm(chords, axis=1) > _LEAST_ANGLE
        if model.positions is not None:
            differ &= np.ptp(chords @ model.positions.T, axis=1) > _LEAST_PATH
        return pairs[differ]

    def _chords(self, pairs: Indices) -> Floats:
        return self._model.directions[pairs[:, 0]] - self._model.directions[pairs[:, 1]]

    def _compare(self, pairs: Indices) -> Floats:
        """Return (2, pairs): by how many seconds the first lags, and how they differ besides."""
        model, frequencies = self._model, self._frequencies
        first, second = self._spectra[pairs[:, 0]], self._spectra[pairs[:, 1]]
        products = first * second.conj()
        plain = products.sum(axis=2)
        if model.positions is not None:
            expected = plane_waves(model.positions, -self._chords(pairs), frequencies)
            products *= expected.swapaxes(0, 1)
        lags = self._lag(products.sum(axis=2))
        shared = np.abs(np.sum(plain * phasors(frequencies, self._lag(plain)[None])[:, 0].T, 1))
        whole = np.sqrt(energy(first).sum(axis=1, dtype=float) * energy(second).sum(axis=1))
        return np.array([lags, 1 - shared / (whole + TINY)])

    def _lag(self, cross: Complexes) -> Floats:
        """Return the lags (n,) of cross-spectra (n, frequencies), by GCC-PHAT."""
        correlation = cross / (np.abs(cross) + TINY) @ phasors(self._frequencies, _LAGS[None])[:, 0]
        top = np.clip(correlation.real.argmax(axis=1), 1, len(_LAGS) - 2)
        before, at, after = (correlation.real[np.arange(len(top)), top + n] for n in (-1, 0, 1))
        step = np.clip((after - before) / (2 * np.maximum(2 * at - before - after, 1e-9)), -1, 1)
        return np.where(at > 0, _LAGS[top] + step * (_LAGS[1] - _LAGS[0]), 0)
