"""Solving a surface at every frequency, to a tolerance that the solver checks for itself.

It starts at the top frequency, the hardest. Wherever a solution fails its check, the basis grows
by what the residuals lack; if that cannot mend it, that frequency goes to the dense solver.
"""

import logging
from collections.abc import Mapping
from itertools import chain, count
from typing import Any, Protocol

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.bem import memory
from ghrtf_array.bem.boundary import BoundaryOperator, dense_system
from ghrtf_array.bem.database import Database, Solution
from ghrtf_array.bem.fast.basis import first_vectors, mending_vectors
from ghrtf_array.bem.fast.reduced import ReducedModel, Trial, check_trials
from ghrtf_array.bem.incident import IncidentHarmonics
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.harmonics import degree_needed
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.threads import one_blas_thread, parallel_map, worker_count

_log = logging.getLogger(__name__)

_CHECK_PROBES, _GROWTH_PROBES = 4, 96
_BATCH = 13
_MARGIN = 0.6
"""An estimate must come this far under the tolerance, because it is only an estimate."""
_ELEMENT_ALLOWANCE = 2.5
"""Half of the 5 that is promised: one direction can be far worse than the mean of them all."""
_SETUP_SHARE = 0.55
"""About how much of the time passes before the top frequency is done."""


class Checkpoint(Protocol):
    """Keeps finished pieces of one solve, each whole or not at all."""

    def load(self, name: str) -> Mapping[str, Any] | None:
        """Return the arrays saved under `name`, if there are any."""

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Keep `arrays` under `name`."""


def solve(
    surface: Surface,
    options: SolveOptions,
    checkpoint: Checkpoint | None = None,
    progress: Progress = no_progress,
) -> Database:
    """Compute the database of a rigid, closed `surface`, carrying on from `checkpoint`."""
    memory.check_fits(len(surface), float(surface.areas.sum()), options)
    return _Sweep(surface, options, checkpoint, progress).run()


class _Sweep:
    def __init__(
        self,
        surface: Surface,
        options: SolveOptions,
        checkpoint: Checkpoint | None,
        progress: Progress,
    ) -> None:
        self._operator = BoundaryOperator(surface)
        self._options, self._checkpoint, self._progress = options, checkpoint, progress
        self._wavenumbers = 2 * np.pi * np.array(options.frequencies) / options.sound_speed
        self._stage = f"Solving to {options.frequencies[-1]:g} Hz"
        self._solutions: dict[int, Solution] = {}
        self._growths = 0

    def run(self) -> Database:
        surface = self._operator.surface
        self._progress(self._stage, 0.0)
        is_dense = memory.prefers_dense(len(surface), float(surface.areas.sum()), self._options)
        if is_dense:
            basis = self._sweep_dense()
        else:
            with one_blas_thread():
                basis = self._sweep_reduced()
        solutions = tuple(self._solutions[index] for index in sorted(self._solutions))
        return Database(surface, self._options, basis, solutions)

    def _sweep_dense(self) -> Floats:
        waiting = self._restore_solutions()
        # Side by side, small matrices use the cores better; large ones would double the memory.
        together = worker_count() if len(self._operator) < 3000 else 1
        for start in range(0, len(waiting), together):
            batch = waiting[start : start + together]
            for index, solution in zip(batch, parallel_map(self._dense, batch), strict=True):
                self._finish(index, solution, setup_share=0)
        return np.empty((len(self._operator), 0), np.float32)

    def _sweep_reduced(self) -> Floats:
        model = self._restore_model()
        waiting = self._restore_solutions(model.size)
        if waiting and not self._solutions:
            # The top frequency goes alone, since it shapes the basis.
            top = waiting.pop(0)
            self._finish(top, self._refined(model, top), _SETUP_SHARE)
        while waiting:
            batches = _runs(waiting, _BATCH)[: worker_count()]
            model.prepare()
            attempts = parallel_map(
                lambda batch: _checked(model, parallel_map(model.trial, batch)), batches
            )
            failed = []
            for index, solution in zip(chain(*batches), chain(*attempts), strict=True):
                if self._excess(solution) <= 1:
                    self._finish(index, solution, _SETUP_SHARE)
                else:
                    failed.append(index)
            if failed:
                self._finish(failed[0], self._refined(model, failed[0]), _SETUP_SHARE)
            waiting = [index for index in waiting if index not in self._solutions]
        return model.basis

    def _excess(self, solution: Solution) -> float:
        """Return the estimated error as a multiple of the error accepted; NaN stays NaN."""
        errors = (solution.error, solution.worst_element_error / _ELEMENT_ALLOWANCE)
        return float(np.max(errors)) / (_MARGIN * self._options.tolerance)

    def _refined(self, model: ReducedModel, index: int) -> Solution:
        """Grow the basis until this frequency passes, or else solve it densely."""
        history: list[float] = []
        while True:
            trial = model.trial(index)
            [solution] = _checked(model, [trial])
            history.append(self._excess(solution))
            # Once it has grown, passing with room to spare saves growing at the next frequency.
            has_passed = history[-1] <= (0.8 if len(history) > 1 else 1)
            is_stuck = len(history) > 4 and history[-1] > 0.9 * history[-5]
            if has_passed or is_stuck or not np.isfinite(history[-1]):
                break
            [check] = check_trials(model, [trial], _GROWTH_PROBES)
            vectors = mending_vectors(model.smooth_basis, check.missing, check.effect)
            if not 0 < vectors.shape[1] <= memory.largest_basis(len(vectors)) - model.size:
                break
            self._grow(model, vectors)
        return solution if self._excess(solution) <= 1 else self._fall_back(index, solution)

    def _fall_back(self, index: int, best: Solution) -> Solution:
        shortfall = (
            f"At {self._options.frequencies[index]:g} Hz the fast solver reached an error of "
            f"{best.error:.2%} ({best.worst_element_error:.1%} at the worst element)"
        )
        if memory.dense_bytes(len(self._operator)) > memory.available_bytes():
            raise InputError(
                f"{shortfall}, and the dense solver does not fit in memory. "
                "Raise --tolerance, or lower --elements or --top-frequency."
            )
        _log.info("%s, so the dense solver takes this frequency.", shortfall)
        return self._dense(index)

    def _dense(self, index: int) -> Solution:
        operator, wavenumber = self._operator, self._wavenumbers[index]
        degree = degree_needed(wavenumber * operator.surface.radius)
        incident = IncidentHarmonics(np.vstack([operator.centroids, operator.interior]), degree)
        fields, phases = incident.at(wavenumber, degree)
        pressure = dense_system(operator, wavenumber).solve(*np.split(fields, [len(operator)]))
        return Solution(pressure * phases, dense=True)

    def _grow(self, model: ReducedModel, vectors: Floats) -> None:
        if self._checkpoint:
            self._checkpoint.save(f"basis-{self._growths}", {"vectors": vectors})
        model.extend(vectors)
        self._growths += 1
        if not self._solutions:
            self._progress(self._stage, _SETUP_SHARE * (1 - 0.75**self._growths))

    def _finish(self, index: int, solution: Solution, setup_share: float) -> None:
        if self._checkpoint:
            self._checkpoint.save(f"frequency-{index}", vars(solution))
        self._solutions[index] = solution
        done = len(self._solutions) / len(self._wavenumbers)
        self._progress(self._stage, 1 - (1 - setup_share) * (1 - done))

    def _restore_model(self) -> ReducedModel:
        model = ReducedModel(self._operator, self._wavenumbers, self._options.tolerance)
        for number in count():
            saved = self._checkpoint and self._checkpoint.load(f"basis-{number}")
            if not saved:
                break
            model.extend(saved["vectors"])
            self._growths += 1
        if not model.size:
            self._grow(model, first_vectors(self._operator.centroids, self._wavenumbers[-1]))
        return model

    def _restore_solutions(self, basis_size: int = 0) -> list[int]:
        """Take up the frequencies that are done, and return the others, highest first."""
        for index in range(len(self._wavenumbers)):
            saved = self._checkpoint and self._checkpoint.load(f"frequency-{index}")
            if saved and (saved["dense"] or len(saved["coefficients"]) <= basis_size):
                self._solutions[index] = Solution(**saved)
        if self._solutions:
            done, total = len(self._solutions), len(self._wavenumbers)
            _log.info("Carrying on: %d of %d frequencies are already solved.", done, total)
        return [i for i in reversed(range(len(self._wavenumbers))) if i not in self._solutions]


def _checked(model: ReducedModel, trials: list[Trial]) -> list[Solution]:
    """Return trials at evenly spaced wavenumbers as solutions, with their estimated errors."""
    return [
        Solution(trial.coefficients, False, check.error, check.worst_element)
        for trial, check in zip(trials, check_trials(model, trials, _CHECK_PROBES), strict=True)
    ]


def _runs(indices: list[int], longest: int) -> list[list[int]]:
    """Cut falling indices into runs of neighbours, whose frequencies can be checked together."""
    runs: list[list[int]] = []
    for index in indices:
        if runs and len(runs[-1]) < longest and runs[-1][-1] == index + 1:
            runs[-1].append(index)
        else:
            runs.append([index])
    return runs
