"""How far a reduced solution is from the dense one, found without the dense solve.

Random mixtures of plane waves are put through the full operator. One two-grid step turns their
residuals into errors: the static inverse for what the basis lacks, the reduced system for the rest.
"""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.acoustics.chief import ChiefSystem
from ghrtf_array.acoustics.harmonics import real_harmonics
from ghrtf_array.acoustics.reduced import ReducedModel
from ghrtf_array.arrays import Complexes, Floats, real_times
from ghrtf_array.directions import normalised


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
    """The pressure that `missing` stands for, scaled so that its norm is the error it causes."""


def check_solution(
    model: ReducedModel,
    system: ChiefSystem,
    wavenumber: float,
    coefficients: Complexes,
    probes: int,
) -> Check:
    """Estimate the error of `coefficients` (basis size, harmonics) from `probes` random fields."""
    operator, rng = model.operator, np.random.default_rng([model.size, int(1e3 * wavenumber)])
    directions = normalised(rng.standard_normal((48 + probes, 3)))
    amplitudes = rng.standard_normal((len(directions), 2 * probes), np.float32).view(np.complex64)
    points = np.vstack([operator.centroids, operator.interior])
    harmonics = real_harmonics(directions, int(np.sqrt(coefficients.shape[1])) - 1)

    coordinates = coefficients @ real_times(harmonics.T, amplitudes)
    pressure = real_times(model.basis, coordinates)
    sources = _waves(points, wavenumber * directions, amplitudes)
    sources += operator.remainder_times(points, wavenumber, pressure)
    on_surface, inside = np.split(sources, [len(operator)])
    held = real_times(model.smooth_basis.T, on_surface)
    missing = on_surface - real_times(model.smooth_basis, held)

    effect = model.static.solve(missing)
    echo, echo_inside = model.project(operator.remainder_times(model.points, wavenumber, effect))
    inside += echo_inside - real_times(operator.interior_static, pressure + effect)
    error = effect + real_times(model.basis, system.solve(held - coordinates + echo, inside))

    scale = np.linalg.norm(pressure)
    by_element = np.linalg.norm(error, axis=1) / scale
    worst = by_element.max() * np.sqrt(len(operator))
    overall = np.linalg.norm(by_element) + model.static.error
    return Check(float(overall), float(worst), missing, effect / scale)


def _waves(points: Floats, wave_vectors: Floats, amplitudes: Complexes) -> Complexes:
    phase = points @ wave_vectors.T.astype(np.float32)
    return real_times(np.cos(phase), amplitudes) + 1j * real_times(np.sin(phase), amplitudes)
