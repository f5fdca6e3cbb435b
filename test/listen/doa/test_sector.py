"""Which directions a sector holds, and which estimates it lets through."""

import numpy as np
import pytest

from ghrtf_array.directions import angle_between, from_angles, sphere_directions
from ghrtf_array.listen.doa.sector import Sector

ALL = (-90, 90)


@pytest.mark.parametrize(
    ("azimuths", "elevations", "inside", "outside"),
    [
        ((-5, 5), ALL, [(-5, 0), (5, 40), (170, 90), (90, -90)], [(5.01, 0), (24, 0), (180, 89.9)]),
        ((170, -170), (0, 30), [(180, 0), (-170, 30)], [(0, 10), (169, 10), (180, -0.01)]),
        ((90, 270), (-10, 10), [(-90, 0), (90, 10)], [(-89, 0), (180, 90)]),
        ((30, 30), (0, 0), [(30, 0)], [(30.01, 0), (29.99, 0), (-150, 0), (30, 0.01)]),
        ((180, -180), (60, 90), [(0, 60), (180, 75), (0, 90)], [(0, 59), (0, -90)]),
    ],
)
def test_contains_is_exact_and_takes_any_shape(azimuths, elevations, inside, outside):
    sector = Sector(azimuths, elevations)
    directions = from_angles(*np.transpose(inside + outside))
    expected = [True] * len(inside) + [False] * len(outside)
    assert sector.contains(directions[None]).tolist() == [expected]
    assert [sector.contains(each) for each in directions] == expected


@pytest.mark.parametrize("azimuths", [(-5, 5), (0, 0), (175, -175), (90, -90), (10, -10)])
def test_an_estimate_passes_only_within_two_degrees_of_the_azimuths(azimuths):
    sector = Sector(azimuths, ALL)
    edges = from_angles(azimuths, np.linspace(-90, 90, 1801)[:, None]).reshape(-1, 3)
    near_poles = from_angles(np.arange(0, 360, 15), [[-89], [80], [87], [88.5], [90]])
    for direction in [*sphere_directions(500), *near_poles.reshape(-1, 3)]:
        distance = 0 if sector.contains(direction) else angle_between(direction, edges).min()
        admitted = sector.admit(direction)
        if admitted is None:
            assert distance > 1.99
        else:
            assert sector.contains(admitted)
            assert angle_between(admitted, direction) == pytest.approx(distance, abs=0.05)
            assert distance < 2.01


def test_a_narrow_range_of_elevations_forgives_height_but_not_azimuth():
    sector = Sector((-5, 5), (0, 0))
    assert sector.admit(from_angles(3, 24)) == pytest.approx(from_angles(3, 0))
    assert sector.admit(from_angles(3, 26)) is None
    assert sector.admit(from_angles(8, 24)) is None
