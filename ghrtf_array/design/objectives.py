"""What a search maximises, tabulated so that any array of a head's elements is scored quickly."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ghrtf_array.algebra import adjoint
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.bem.database import Database
from ghrtf_array.design.goal import Goal, Measure
from ghrtf_array.design.rank import frequency_ranks, gram_rank, rank_of_spectrum
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.threads import blocks, parallel_map

_STAGE = "Rating each position"
_TOLERANCE = 2e-3
"""A position's singular values under this share of its largest are left out of a search."""
_SAMPLED_FREQUENCIES = 10


class Objective(Protocol):
    """A measure of arrays."""

    exact: Measure
    merits: Floats
    """(elements,): higher where a microphone is likelier to do well. It only guides a search."""
    scale: float
    """About how much one microphone's position can change the score."""

    def rank(self, elements: Sequence[int] | Indices) -> float:
        """Return nearly the exact score of microphones on these of the tabulated elements."""

    def evaluations(self, microphones: int) -> int:
        """Return how many arrays annealing should try."""


class WidebandRank:
    """The paper's measure: the effective rank of all frequencies together.

    A position's responses are short, so a dozen mixtures of its frequencies carry all that the 51
    do. Mixing the rows of H by a unitary matrix leaves its singular values as they are.
    """

    def __init__(
        self,
        database: Database,
        goal: Goal,
        elements: Indices | None = None,
        progress: Progress = no_progress,
    ) -> None:
        """Tabulate `elements`, or else all."""
        chosen = np.arange(len(database.surface)) if elements is None else elements
        self.exact: Measure = goal.rank
        self.merits = np.zeros(len(database.surface))
        """The exact effective rank of one microphone at each tabulated element."""
        self._rows: dict[int, Complexes] = {}

        def reduce(block: slice) -> None:
            ghrtfs = goal.weighted(goal.ghrtfs(database, chosen[block]))
            each = np.ascontiguousarray(ghrtfs.transpose(2, 0, 1), dtype=complex)
            powers, mixtures = np.linalg.eigh(each @ adjoint(each))
            spectra = np.sqrt(np.maximum(powers, 0))
            self.merits[chosen[block]] = rank_of_spectrum(spectra)
            for index, element in enumerate(chosen[block].tolist()):
                kept = mixtures[index][:, spectra[index] >= _TOLERANCE * spectra[index, -1]]
                self._rows[element] = (adjoint(kept) @ each[index]).astype(np.complex64)

        pieces = blocks(len(chosen), 200)
        for batch in blocks(len(pieces), 8):
            parallel_map(reduce, pieces[batch])
            progress(_STAGE, batch.stop / len(pieces))
        self.scale = float(self.merits[chosen].mean())

    def rank(self, elements: Sequence[int] | Indices) -> float:
        """Return the effective rank of microphones on these elements, to within 1 %."""
        return gram_rank(np.concatenate([self._rows[index] for index in elements], dtype=complex))

    def evaluations(self, microphones: int) -> int:
        """Return a budget that takes seconds for any usual array: the larger, the dearer each."""
        return max(2500, min(8000, 60000 // microphones), 60 * microphones)


class PerFrequencyRank:
    """The effective rank of the microphones-by-directions matrix, as a mean over frequency.

    It varies slowly with frequency, so a search samples it at a few of the solved ones.
    """

    scale = 0.3

    def __init__(
        self,
        database: Database,
        goal: Goal,
        elements: Indices | None = None,
        progress: Progress = no_progress,
    ) -> None:
        """Tabulate `elements`, or else all."""
        surface = database.surface
        chosen = np.arange(len(surface)) if elements is None else elements
        self.exact: Measure = goal.per_frequency_rank
        self.merits = np.linalg.norm(surface.centroids - surface.centre, axis=1)
        sampled, self._shares = _sampled_frequencies(goal, database.frequencies)
        self._places = np.full(len(surface), len(chosen))
        self._places[chosen] = np.arange(len(chosen))
        self._table = np.empty((len(chosen), len(sampled), len(goal.directions)), np.complex64)
        database.pressure(goal.directions, chosen, sampled, out=self._table.transpose(1, 2, 0))
        self._table *= goal.direction_weights.astype(np.float32)
        progress(_STAGE, 1.0)

    def rank(self, elements: Sequence[int] | Indices) -> float:
        """Return the mean rank of microphones on these elements, at the sampled frequencies."""
        ghrtfs = self._table[self._places.take(elements)].transpose(1, 0, 2)
        return float(self._shares @ frequency_ranks(ghrtfs))

    def evaluations(self, microphones: int) -> int:
        """Return a budget that takes about a second for a usual array."""
        return max(2000, 80 * microphones)


def _sampled_frequencies(goal: Goal, solved: Floats) -> tuple[Indices, Floats]:
    """Return indices into `solved`, and their shares: each stands for those nearest to it."""
    steps = (np.arange(_SAMPLED_FREQUENCIES) + 0.5) / _SAMPLED_FREQUENCIES
    quantiles = goal.frequencies[np.searchsorted(np.cumsum(goal.frequency_shares), steps)]
    sampled = np.unique(1 + np.abs(quantiles[:, None] - solved[1:]).argmin(axis=1))
    nearest = np.abs(goal.frequencies[:, None] - solved[sampled]).argmin(axis=1)
    return sampled, np.bincount(nearest, goal.frequency_shares, len(sampled))


OBJECTIVES: dict[str, type[PerFrequencyRank | WidebandRank]] = {
    "per-frequency": PerFrequencyRank,
    "wideband": WidebandRank,
}
