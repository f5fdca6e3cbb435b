"""How far reduced solutions are from the dense ones, found without a dense solve.

Random mixtures of plane waves are put through the full operator. One two-grid step turns their
residuals into errors: the static inverse for what the basis lacks, the reduced system for the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, real_times
from ghrtf_array.bem.chief import ChiefSystem
from ghrtf_array.bem.fast.reduced import ReducedModel
from ghrtf_array.bem.harmonics import real_harmonics
from ghrtf_array.directions import normalised
from ghrtf_array.threads import parallel_map


@dataclass(frozen=True)
class Trial:
    """A reduced solution that is yet to be checked."""

    wavenumber: float
    system: ChiefSystem
    coefficients: Complexes
    """(basis size, harmonics)."""


@dataclass(frozen=True)
class Check:
    """Errors relative to the root-mean-square pressure, and what would mend them."""

    error: float
    """Over all elements and directions."""
    worst_element: float
    """Over all directions, at the worst element."""
    missing: Complexes
    """The part of each residual that the basis cannot hold, (elements, probes)."""
    effect: Complexes
    """The pressure that `missing` stands for."""


def check_trials(model: ReducedModel, trials: Sequence[Trial], probes: int) -> list[Check]:
    """Estimate the errors of trials at evenly spaced wavenumbers, from `probes` fields each."""
    operator, wavenumbers = model.operator, np.array([trial.wavenumber for trial in trials])
    points = np.vstack([operator.centroids, operator.interior])
    # From here on, fields are (points or basis vectors, trials, probes).
    probed = parallel_map(lambda trial: _probe(trial, points, probes), trials)
    incident, coordinates = (np.stack(part, axis=1) for part in zip(*probed, strict=True))
    pressure = real_times(model.basis, coordinates)
    sources = incident + model.remainder.times(points, wavenumbers, pressure)
    on_surface, inside = np.split(sources, [len(operator)])
    held = real_times(model.smooth_basis.T, on_surface)
    missing = on_surface - real_times(model.smooth_basis, held)

    effect = model.static.solve(missing.reshape(len(operator), -1)).reshape(missing.shape)
    echo, echo_inside = model.project(model.remainder.times(model.points, wavenumbers, effect))
    residual = held - coordinates + echo
    inside += echo_inside - real_times(operator.interior_static, pressure + effect)
    steps = [trial.system.solve(residual[:, i], inside[:, i]) for i, trial in enumerate(trials)]
    error = effect + real_times(model.basis, np.stack(steps, axis=1))

    by_element = np.linalg.norm(error, axis=2) / np.linalg.norm(pressure, axis=(0, 2))
    overall = np.linalg.norm(by_element, axis=0) + model.static.error
    worst = by_element.max(axis=0) * np.sqrt(len(operator))
    return [
        Check(float(overall[i]), float(worst[i]), missing[:, i], effect[:, i])
        for i in range(len(trials))
    ]


def _probe(trial: Trial, points: Floats, probes: int) -> tuple[Complexes, Complexes]:
    """Return random incident fields (points, probes), and the trial's answers to them."""
    size, harmonics = trial.coefficients.shape
    rng = np.random.default_rng([size, int(1e3 * trial.wavenumber)])
    directions = normalised(rng.standard_normal((48 + probes, 3)))
    amplitudes = rng.standard_normal((len(directions), 2 * probes), np.float32).view(np.complex64)
    phase = points @ (trial.wavenumber * directions.T).astype(np.float32)
    incident = real_times(np.cos(phase), amplitudes) + 1j * real_times(np.sin(phase), amplitudes)
    expansion = real_harmonics(directions, math.isqrt(harmonics) - 1).T
    return incident, trial.coefficients @ real_times(expansion, amplitudes)
