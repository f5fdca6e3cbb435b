"""From the recent cells to the directions that explain them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.cells import Cells
from ghrtf_array.listen.grid import SearchGrid

_BLOCKS = 5
_MEMORY = 0.2
_SHARPNESS = 0.85
_PRIOR = 0.1
_LEAST_EVIDENCE = 5.0


@dataclass(frozen=True, eq=False)
class Peak:
    """A direction from which recent sound came."""

    direction: Floats
    evidence: float
    time: float


class PeakFinder:
    """Sums the cells' normalised MUSIC spectra."""

    def __init__(self, grid: SearchGrid, channels: int) -> None:
        self._grid = grid
        self._channels = channels
        self._blocks: deque = deque()

    def clear(self) -> None:
        """Forget all cells."""
        self._blocks.clear()

    def _likelihood(self, fit):
        return (1 - _SHARPNESS * np.minimum(fit, 1)) ** np.float32(-min(self._channels, 8))

    def find(self, time: float, cells: Cells | None, count: int) -> list[Peak]:
        """Add a block's cells, and return up to `count` peaks."""
        if cells is not None:
            like = self._likelihood(cells.fit)
            scale = _PRIOR / (like.mean(axis=1, keepdims=True) + 1 / (1 - _SHARPNESS))
            votes = np.log(like * scale + 1 - _PRIOR)
            self._blocks.append((np.full(len(like), time), cells.weight, cells.fit, scale, votes))
        while self._blocks and time - self._blocks[0][0][0] > 0.08 * (_BLOCKS - 0.5):
            self._blocks.popleft()
        if not self._blocks:
            return []
        times, weight, fit, scale, votes = map(np.concatenate, zip(*self._blocks, strict=True))
        weight = (weight * np.exp((times - time) / _MEMORY)).astype(np.float32)
        peaks = []
        for _ in range(count):
            total = weight @ votes
            if total.max() < _LEAST_EVIDENCE:
                break
            patch = self._grid.patch(int(total.argmax()))
            near, direction = fit[:, patch.neighbours], patch.centre
            for reach in (0.8, 0.25, 0.08):
                targets = self._grid.around(patch, direction, reach * self._grid.spacing)
                odds = self._likelihood(near @ patch.weights(targets)) * scale
                scores = weight @ np.log(odds + 1 - _PRIOR)
                direction = targets[scores.argmax()]
            share = odds[:, scores.argmax()]
            share = share / (share + 1 - _PRIOR)
            when = np.average(times, weights=weight * share)
            peaks.append(Peak(direction, float(scores.max()), float(when)))
            weight = weight * (1 - share) ** 2
        return peaks
