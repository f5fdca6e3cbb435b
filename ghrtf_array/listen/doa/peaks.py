"""From the recent cells to the directions that explain them."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.cells import CellLikelihood
from ghrtf_array.listen.doa.grid import SearchGrid
from ghrtf_array.listen.doa.tuning import TUNING


class Peak(NamedTuple):
    """A direction from which recent sound came."""

    direction: Floats
    """(3,) unit vector in the head's frame, as it was at `time`."""
    evidence: float
    """The log-likelihood ratio, against no source there."""
    fresh: float
    """The share of the evidence that the newest block gave."""
    time: float
    """The mean time of the evidence, in seconds."""
    rotation: Floats
    """(3, 3) the head's orientation at `time`."""
    evidence_map: Floats
    """(directions,) the evidence on the search grid, once stronger peaks are removed."""


class _PastBlock(NamedTuple):
    time: float
    rotation: Floats
    cells: CellLikelihood


class PeakFinder:
    """Sums the cells' log-likelihood ratios, and takes sources from the sum one by one."""

    def __init__(self, grid: SearchGrid) -> None:
        self._grid = grid
        self._blocks: deque[_PastBlock] = deque()

    def add(self, time: float, rotation: Floats, cells: CellLikelihood | None) -> None:
        """Move on to `time`, when the head has this orientation, and add that block's cells."""
        self._time, self._rotation = time, rotation
        while self._blocks and time - self._blocks[0].time > TUNING.oldest:
            self._blocks.popleft()
        if cells is not None:
            self._blocks.append(_PastBlock(time, rotation, cells))

    def peaks(self) -> Iterator[Peak]:
        """Yield the strongest peak, then the strongest in the cells that it leaves, and so on."""
        if not self._blocks:
            return
        cells = [block.cells for block in self._blocks]
        sizes = [len(each.log_prior) for each in cells]
        edges = [0, *itertools.accumulate(sizes)]
        weight = np.array([self._forgetting(b) for b in self._blocks], np.float32).repeat(sizes)
        weights = [weight[start:end] for start, end in itertools.pairwise(edges)]
        log_prior = np.concatenate([each.log_prior for each in cells])
        while True:
            total = np.add.reduce([own @ c.votes for own, c in zip(weights, cells, strict=True)])
            best, offset = int(total.argmax()), float(weight @ log_prior)
            total += offset
            if not total[best] > TUNING.least_evidence:
                return
            local = self._grid.around(best)
            votes = np.concatenate([each.votes_in(local) for each in cells])
            heights = weight @ votes
            top = heights.argmax()
            unexplained = np.exp(-votes[:, top])
            parts = np.add.reduceat(weight * (1 - unexplained) ** 2, edges[:-1]).astype(float)
            yield self._peak(local.summit(heights), float(heights[top]) + offset, total, parts)
            weight *= unexplained**2

    def _peak(self, direction: Floats, evidence: float, total: Floats, parts: Floats) -> Peak:
        """Describe a peak, given how much of it each block holds."""
        parts = parts / parts.sum()
        fresh = float(parts[-1]) if self._blocks[-1].time == self._time else 0.0
        time = float(parts @ [block.time for block in self._blocks])
        rotation = np.array([block.rotation for block in self._blocks]).transpose(1, 2, 0) @ parts
        return Peak(direction, evidence, fresh, time, rotation, total)

    def _forgetting(self, block: _PastBlock) -> float:
        """Return a block's weight, which falls as time passes and as the head turns."""
        turn_squared = max(3 - float(np.vdot(block.rotation, self._rotation)), 0)
        return math.exp(
            (block.time - self._time) / TUNING.memory - turn_squared / TUNING.turn_memory**2
        )
