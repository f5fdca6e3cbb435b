"""The reference solver: the whole matrix, factored at each frequency."""

import numpy as np

from ghrtf_array.air import SPEED_OF_SOUND
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.bem.boundary import BoundaryOperator, ChiefSystem
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.array_model import plane_waves
from ghrtf_array.threads import blocks


def dense_system(operator: BoundaryOperator, wavenumber: float, chief: bool = True) -> ChiefSystem:
    """Assemble and factor the equation at one wavenumber, in rad/m."""
    elements = np.arange(len(operator))
    square = operator.remainder(operator.centroids, wavenumber)
    for block in blocks(len(operator), 1024):
        np.subtract(operator.static(elements[block], elements), square[block], out=square[block])
    interior = operator.interior_static - operator.remainder(operator.interior, wavenumber)
    return ChiefSystem(square, interior, operator.interior_weight if chief else 0.0)


def dense_pressure(
    surface: Surface,
    directions: Floats,
    frequencies: Floats,
    speed_of_sound: float = SPEED_OF_SOUND,
    chief: bool = True,
) -> Complexes:
    """Return pressure (frequencies, directions, elements) over the free field's at the centre."""
    operator = BoundaryOperator(surface)

    def solve(frequency: float) -> Complexes:
        on_surface, inside = (
            plane_waves(points, directions, np.array([frequency]), speed_of_sound)[0].T
            for points in (operator.centroids, operator.interior)
        )
        system = dense_system(operator, 2 * np.pi * frequency / speed_of_sound, chief)
        return system.solve(on_surface, inside).T

    return np.stack([solve(frequency) for frequency in frequencies])
