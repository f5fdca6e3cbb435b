"""From the recent cells to the directions that explain them."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.cells import Cells
from ghrtf_array.listen.doa.grid import Patch, SearchGrid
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


class _Block:
    """The votes of one block's cells: log(1 + the odds that a cell came from a direction)."""

    def __init__(self, time: float, rotation: Floats, cells: Cells) -> None:
        self.time, self.rotation, self._cells = time, rotation, cells
        spectrum, prior = self._spectrum(cells.fit()), TUNING.prior * cells.novelty
        # Each spectrum is divided by its mean, or by a random cell's if it fits nowhere.
        mean = np.maximum(
            np.einsum("cd->c", spectrum) / spectrum.shape[1], 1 / (1 - TUNING.concentration)
        )
        self._scale = (prior / ((1 - prior) * mean))[:, None]
        self.votes = self._votes(spectrum)
        """(cells, directions)."""
        self.doubt = -np.log(1 - prior)
        """(cells,) what each cell takes from the evidence for a direction that it does not fit."""
        self._in_patches: dict[Patch, Floats] = {}

    def votes_in(self, patch: Patch) -> Floats:
        if patch not in self._in_patches:
            self._in_patches[patch] = self._votes(self._spectrum(self._cells.fit(patch)))
        return self._in_patches[patch]

    def _spectrum(self, fit: Floats) -> Floats:
        """Turn `fit` into MUSIC's 1 / (1 - fit), softened, as a likelihood.

        That takes the power of the number of channels; a power of two near it is much cheaper.
        """
        squarings = int(
            math.log2(min(TUNING.exponent_rounding * self._cells.channels, TUNING.max_exponent))
        )
        spectrum = np.subtract(1 / TUNING.concentration, fit, out=fit)
        for _ in range(squarings):
            spectrum *= spectrum
        return np.divide(TUNING.concentration ** -(2**squarings), spectrum, out=spectrum)

    def _votes(self, spectrum: Floats) -> Floats:
        spectrum *= self._scale
        spectrum += 1
        return np.log(spectrum, out=spectrum)


class PeakFinder:
    """Sums the cells' normalised MUSIC spectra, and takes sources from the sum one by one."""

    def __init__(self, grid: SearchGrid) -> None:
        self._grid = grid
        self._blocks: deque[_Block] = deque()

    def add(self, time: float, rotation: Floats, cells: Cells | None) -> None:
        """Move on to `time`, when the head has this orientation, and add that block's cells."""
        self._time, self._rotation = time, rotation
        while self._blocks and time - self._blocks[0].time > TUNING.oldest:
            self._blocks.popleft()
        if cells is not None:
            self._blocks.append(_Block(time, rotation, cells))

    def peaks(self) -> Iterator[Peak]:
        """Yield the strongest peak, then the strongest in the cells that it leaves, and so on."""
        blocks = self._blocks
        if not blocks:
            return
        sizes = [len(block.doubt) for block in blocks]
        edges = [0, *itertools.accumulate(sizes)]
        weight = np.array([self._relevance(block) for block in blocks], np.float32).repeat(sizes)
        weights = [weight[start:end] for start, end in itertools.pairwise(edges)]
        doubt = np.concatenate([block.doubt for block in blocks])
        while True:
            total = np.add.reduce([own @ b.votes for own, b in zip(weights, blocks, strict=True)])
            best, against = int(total.argmax()), float(weight @ doubt)
            if not total[best] - against > TUNING.least_evidence:
                return
            patch = self._grid.patch(best)
            votes = np.concatenate([block.votes_in(patch) for block in blocks])
            heights = weight @ votes
            top = heights.argmax()
            unexplained = np.exp(-votes[:, top])
            parts = np.add.reduceat(weight * (1 - unexplained) ** 2, edges[:-1]).astype(float)
            yield self._peak(patch.summit(heights), float(heights[top]) - against, parts)
            weight *= unexplained**2

    def _peak(self, direction: Floats, evidence: float, parts: Floats) -> Peak:
        """Describe a peak, given how much of it each block holds."""
        parts = parts / parts.sum()
        fresh = float(parts[-1]) if self._blocks[-1].time == self._time else 0.0
        time = float(parts @ [block.time for block in self._blocks])
        rotation = np.array([block.rotation for block in self._blocks]).transpose(1, 2, 0) @ parts
        return Peak(direction, evidence, fresh, time, rotation)

    def _relevance(self, block: _Block) -> float:
        """Return how much a block still counts, as time has passed and the head has turned."""
        turn_squared = max(3 - float(np.vdot(block.rotation, self._rotation)), 0)
        return math.exp(
            (block.time - self._time) / TUNING.memory - turn_squared / TUNING.turn_memory**2
        )
