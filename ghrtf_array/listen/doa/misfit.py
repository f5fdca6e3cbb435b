"""Whether the sound fits the array's model, and if not, which wiring fault would explain it.

Reverberation lowers the fit too, so two tests are used that it does not fool. It cannot make
another wiring, or a smaller array, fit better than the right one. Nor can it make the onsets in
neighbouring bands agree with each other much better than with any direction, as direct sound does.
"""

import itertools
from collections import deque
from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import TINY, adjoint, energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.beam.weights import diffuse_covariance
from ghrtf_array.listen.doa.cells import CellLikelihood
from ghrtf_array.listen.doa.music import whitener
from ghrtf_array.listen.doa.tuning import TUNING

_MISFIT = "There is sound, but it does not fit the array's model, so directions may be wrong."
_UNEXPLAINED = (
    f"{_MISFIT} Check that the model is this array's, in metres and in the order of the channels, "
    "and check the wiring with ghrtf validate."
)
_TOO_LARGE = (
    f"{_MISFIT} It is as if the array were much smaller. Check that the model is this array's, and "
    "the units of the positions that it was made from."
)
_MOST_NAMED = 4
"""On a symmetric array, several faults can explain the same sound."""


class _Findings(NamedTuple):
    """What one block's cells say."""

    fit: Floats
    """(wirings,) their mean squared fit to the best direction. The first is the wiring as it is."""
    excess: Floats
    """(wirings,) summed over pairs of cells: their mutual fit, less that to the direction."""
    pairs: int
    smaller_fit: float
    """Like `fit`, for the best of the smaller arrays."""


class MisfitMonitor:
    """Judges the clearest onsets in batches, and rests while all is well."""

    def __init__(self, steering: Complexes, smaller: Complexes, channels: Indices) -> None:
        """Shapes: steering (bands, search points, usable), channels (usable,) counted from 0.

        `smaller` is like `steering`, for arrays of the same shape and a fraction of the size.
        """
        self.problem: str | None = None
        """What is wrong, with its remedy, in whole sentences."""
        self._steering, self._smaller, self._channels = steering, smaller, channels
        self._log_gains, self._examined = np.zeros(len(channels)), 0
        self._findings: deque[_Findings] = deque(maxlen=TUNING.misfit_blocks)
        self._gathered: deque[tuple[Indices, Complexes]] = deque(maxlen=TUNING.misfit_gathering)
        self._rest = 0
        diffuse, count = diffuse_covariance(steering), len(channels)
        self._whitening = whitener(diffuse / mean_power(diffuse) + TUNING.loading * np.eye(count))
        if count > TUNING.max_modes:
            # The cells of a large array hold only what lies in these modes.
            modes = np.linalg.eigh(diffuse)[1][..., -TUNING.max_modes :]
            self._whitening = self._whitening @ modes @ adjoint(modes)
        self._whitening = self._whitening.astype(np.complex64)
        # Each fault is a pair of channels that are swapped, or one channel twice if inverted.
        self._faults = list(itertools.combinations_with_replacement(range(count), 2))
        if count > TUNING.max_modes or len(self._faults) * steering.shape[1] > TUNING.most_trials:
            self._faults = []
        self._mends = np.tile(np.eye(count, dtype=np.complex64), (1 + len(self._faults), 1, 1))
        for mend, (first, second) in zip(self._mends[1:], self._faults, strict=True):
            mend[[first, second]] = mend[[second, first]] * (-1 if first == second else 1)

    def hear(self, cells: CellLikelihood) -> None:
        """Take one block's cells."""
        clearest = np.flatnonzero(cells.onset > TUNING.misfit_onset)
        if self._rest:
            self._rest -= len(clearest) >= min(TUNING.fewest_misfit_cells, len(self._steering) / 4)
            return
        clearest = clearest[np.argsort(-cells.onset[clearest])[: TUNING.misfit_cells]]
        self._gathered.append(cells.unwhitened(clearest))
        bands, vectors = map(np.concatenate, zip(*self._gathered, strict=True))
        if len(bands) < TUNING.fewest_misfit_cells:
            return
        self._gathered.clear()
        findings = self._examine(bands, vectors)
        if self._examined > TUNING.gain_blocks:
            self._findings.append(findings)
        if len(self._findings) >= TUNING.fewest_misfit_blocks:
            self._judge()

    def _examine(self, bands: Indices, vectors: Complexes) -> _Findings:
        whitening, vectors = self._whitening[bands], vectors * np.exp(-self._log_gains, dtype="f")
        mended = (self._mends @ vectors.T).transpose(2, 0, 1) @ whitening.swapaxes(1, 2)
        mended *= 1 / np.sqrt(energy(mended) + TINY)[..., None]
        fit = power(mended.conj() @ self._whitened(self._steering, bands))
        totals = np.einsum("cwd,cwd->wd", fit, fit)
        best = totals.argmax(axis=1)
        own, (least, most) = fit[:, np.arange(len(best)), best], TUNING.misfit_gaps
        gaps = bands - bands[:, None]
        first, second = np.nonzero((gaps >= least) & (gaps <= most))
        mutual = power(np.sum(mended[first].conj() * mended[second], axis=2))
        excess = np.sum(mutual - (own[first] + own[second]) / 2, axis=0)
        smaller = power(mended[:, :1].conj() @ self._whitened(self._smaller, bands))
        smaller_totals = np.einsum("cwd,cwd->d", smaller, smaller)
        # Gains that were fitted to too large a model would come to hide that it is.
        if smaller_totals.max() > totals[0].max():
            self._learn_gains(vectors, self._smaller[bands, smaller_totals.argmax()])
        else:
            self._learn_gains(vectors, self._steering[bands, best[0]])
        fits, smaller_fit = totals.max(axis=1) / len(bands), smaller_totals.max() / len(bands)
        return _Findings(fits, excess, len(first), float(smaller_fit))

    def _whitened(self, steering: Complexes, bands: Indices) -> Complexes:
        """Return unit vectors (bands, channels, search points)."""
        white = self._whitening[bands] @ steering[bands].swapaxes(1, 2)
        white *= 1 / np.sqrt(power(white).sum(axis=1, keepdims=True) + TINY)
        return white

    def _learn_gains(self, vectors: Complexes, modelled: Complexes) -> None:
        """Follow the channels' gains, whose errors lower the fit but hardly move directions."""
        heard, expected = (
            np.sum(power(each) / (energy(each)[:, None] + TINY), axis=0) + 1e-9
            for each in (vectors, modelled)
        )
        errors = np.log(heard / expected) / 2
        self._examined += 1
        if len(errors) <= TUNING.max_modes:
            self._log_gains += (errors - errors.mean()) / min(self._examined, TUNING.misfit_blocks)

    def _judge(self) -> None:
        fits, excesses, pairs, smaller = map(np.array, zip(*self._findings, strict=True))
        fit, excess = fits.mean(axis=0), excesses.sum(axis=0) / max(pairs.sum(), 1)
        best, (offset, slope) = fit.argmax(), TUNING.excess_line
        is_good = bool(fit[0] > TUNING.good_fit)
        gain, allowed = TUNING.rewiring_gains[is_good], offset + slope * fit
        # Each test's margin in each block, which is positive if the sound does not fit.
        sureness = _t_statistic(fits[:, best] - gain * fits[:, 0])
        # Real microphones differ by frequency, which also makes an excess, but at a better fit.
        if fit[0] < min(TUNING.good_fit, TUNING.chance_fit / min(len(self._channels), 8)):
            sureness = max(sureness, _t_statistic(excesses[:, 0] - pairs * allowed[0]))
        too_large = _t_statistic(smaller - TUNING.smaller_gain * fits[:, 0])
        if too_large > TUNING.misfit_sureness and smaller.mean() > fit[best]:
            self.problem = _TOO_LARGE
        elif sureness < -TUNING.misfit_sureness and too_large < 0:
            self.problem, self._rest = None, TUNING.rest_blocks
            # Little is kept, so that a fault that comes later soon outweighs it.
            while len(self._findings) > TUNING.fewest_misfit_blocks:
                self._findings.popleft()
            return
        elif sureness > TUNING.misfit_sureness:
            explains = (fit > gain * fit[0]) & (excess < allowed - TUNING.mended_margin)
            explains &= fit > TUNING.rewiring_tie * fit[best]
            if self.problem is None or (explains.any() and self.problem == _UNEXPLAINED):
                self.problem = self._describe(np.flatnonzero(explains))
        if self.problem or len(self._findings) == TUNING.misfit_blocks:
            self._rest = TUNING.rest_blocks // 8

    def _describe(self, wirings: Indices) -> str:
        if not 0 < len(wirings) <= _MOST_NAMED:
            return _UNEXPLAINED
        pairs = (self._channels[list(self._faults[wiring - 1])] + 1 for wiring in wirings)
        causes = ", or as if ".join(
            f"channel {a} were inverted" if a == b else f"channels {a} and {b} were swapped"
            for a, b in pairs
        )
        return f"{_MISFIT} It is as if {causes}. Check the wiring with ghrtf validate."


def _t_statistic(values: Floats) -> float:
    return float(values.mean() * np.sqrt(len(values) - 1) / (values.std() + TINY))
