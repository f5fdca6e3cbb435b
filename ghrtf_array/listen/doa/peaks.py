"""From the recent cells to the directions that explain them."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.cells import CellLikelihood
from ghrtf_array.listen.doa.grid import LocalGrid, SearchGrid
from ghrtf_array.listen.doa.motion import angle
from ghrtf_array.listen.doa.tuning import TUNING


class Peak(NamedTuple):
    """A direction from which recent sound came."""

    direction: Floats
    """(3,) unit vector in the head's frame, as it was at `time`."""
    evidence: float
    """The log-likelihood ratio, against no source there."""
    fresh: float
    """The share of the evidence that the newest block gave."""
    newest: float
    """About how many of the newest block's cells are from it."""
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

    def peaks(self, expected: Sequence[Floats] = (), least_share: float = 0) -> Iterator[Peak]:
        """Yield the strongest peak, then the strongest in the cells that it leaves, and so on.

        Last come fainter ones in the `expected` directions (3,), where sources were before.
        Elsewhere, those with under `least_share` of the first one's evidence are not looked for.
        """
        if not self._blocks:
            return
        cells = [block.cells for block in self._blocks]
        sizes = [len(each.log_prior) for each in cells]
        edges = [0, *itertools.accumulate(sizes)]
        weight = np.array([self._forgetting(b) for b in self._blocks], np.float32).repeat(sizes)
        weights = [weight[start:end] for start, end in itertools.pairwise(edges)]
        log_prior = np.concatenate([each.log_prior for each in cells])
        waiting, strongest = list(expected), 0.0
        while True:
            total = reduce(np.add, (own @ c.votes for own, c in zip(weights, cells, strict=True)))
            best, offset = int(total.argmax()), float(weight @ log_prior)
            total += offset
            if not total[best] > max(TUNING.least_evidence, least_share * strongest):
                faint = self._take_expected(waiting, total, best)
                if faint is None:
                    return
                best = faint
            local, votes, heights = self._climb(best, cells, weight)
            top = heights.argmax()
            unexplained = np.exp(-votes[:, top])
            parts = np.add.reduceat(weight * (1 - unexplained) ** 2, edges[:-1]).astype(float)
            summit = local.summit(heights)
            waiting = [each for each in waiting if angle(each, summit) > TUNING.separation]
            if (evidence := float(heights[top]) + offset) > 0:
                strongest = max(strongest, evidence)
                yield self._peak(summit, evidence, total, parts)
            weight *= unexplained**2

    def _climb(
        self, point: int, cells: list[CellLikelihood], weight: Floats
    ) -> tuple[LocalGrid, Floats, Floats]:
        """Return the local grid that holds a peak's top, with its votes and their weighted sums.

        On a narrow ridge, as a nearly flat array has, the best search point can be far from it.
        """
        tried: dict[int, tuple[LocalGrid, Floats, Floats]] = {}
        while point not in tried and len(tried) < TUNING.most_local_grids:
            local = self._grid.around(point)
            votes = np.concatenate([each.votes_in(local) for each in cells])
            tried[point] = local, votes, (heights := weight @ votes)
            point = self._grid.onwards(point, heights)
        return max(tried.values(), key=lambda each: each[2].max())

    def _take_expected(self, waiting: list[Floats], total: Floats, best: int) -> int | None:
        """Take directions from `waiting` until one has evidence, and return its search point."""
        while waiting and total[best] > TUNING.least_tracked_evidence:
            point = self._grid.best_towards(waiting.pop(0), total)
            if total[point] > TUNING.least_tracked_evidence:
                return point
        return None

    def _peak(self, direction: Floats, evidence: float, total: Floats, parts: Floats) -> Peak:
        """Describe a peak, given how much of it each block holds."""
        newest = float(parts[-1]) if self._blocks[-1].time == self._time else 0.0
        whole = parts.sum()
        fresh, parts = newest / whole, parts / whole
        time = float(parts @ [block.time for block in self._blocks])
        rotation = np.array([block.rotation for block in self._blocks]).transpose(1, 2, 0) @ parts
        return Peak(direction, evidence, fresh, newest, time, rotation, total)

    def _forgetting(self, block: _PastBlock) -> float:
        """Return a block's weight, which falls as time passes and as the head turns."""
        turn_squared = max(3 - float(np.vdot(block.rotation, self._rotation)), 0)
        return math.exp(
            (block.time - self._time) / TUNING.memory - turn_squared / TUNING.turn_memory**2
        )
