import dataclasses

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.shapes import RADIUS, box, sphere, thin_eared_head

from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.options import PlacementOptions
from ghrtf_array.design.regions import parse_region
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.cad_file import read_cad
from ghrtf_array.mesh.options import HeadOptions

BALL = sphere(1500)
PANEL = np.array([[[0, 0, 0], [1, 0, 0], [0, 1, 0]]], float)


def constraints(surface=BALL, fixed_at=None, **options):
    return Constraints(surface, PlacementOptions(**options), fixed_at)


def open_points(surface=BALL, **options):
    return surface.centroids[constraints(surface, **options).usable]


@pytest.mark.parametrize(
    ("text", "inside", "outside"),
    [
        ("box 1,1,1 -1,0,0", (-0.5, 0.5, 0.9), (0, -0.1, 0.5)),
        ("Sphere: (1, 0, 0), 0.5", (1.3, 0.3, 0), (1.4, 0.4, 0)),
        ("z<\N{MINUS SIGN}2e-2", (5, 5, -0.03), (5, 5, -0.01)),
        ("X >= 0.1", (0.2, 0, 0), (0, 1, 1)),
        ("half-space 0,0,1 1,0,-1", (1, 0, 1.5), (0, 0, 1.5)),
        ("mesh my panel.stl", (0.2, 0.2, 0.001), (0.2, 0.2, 0.004)),
    ],
)
def test_regions(text, inside, outside):
    region = parse_region(text, {"my panel.stl": PANEL}.get)
    assert region.contains(np.array([inside, outside], float)).tolist() == [True, False]


@pytest.mark.parametrize(
    "text", ["", "cube 0,0,0 1", "box 0,0,0", "sphere 0,0,0 -1", "z < low", "z<nan", "x < 0,02"]
)
def test_what_is_no_region_is_refused(text):
    with pytest.raises(InputError, match="is not a region"):
        parse_region(text)


def test_keep_outs_are_taken_from_the_union_of_allowed_regions():
    x, y, z = open_points(allow=("x > 0.05", "x < -0.05"), keep_out=("y > 0", "z < 0")).T
    assert np.abs(x).min() > 0.05
    assert x.min() < 0 < x.max()
    assert y.max() < 0 < z.min()


def test_fins_are_too_thin_unless_allowed():
    head = thin_eared_head()
    assert np.abs(open_points(head)[:, 1]).max() < 0.08
    assert np.abs(open_points(head, seat_depth=0)[:, 1]).max() > 0.14


def test_a_seat_stays_clear_of_edges():
    block = box()
    half = np.ptp(block.vertices, axis=0) / 2
    points = open_points(block, seat_diameter=0.03, allow_underside=True)
    to_edge = np.sort(half - np.abs(points - block.centre), axis=1)[:, 1]
    assert 0.01 < to_edge.min() < 0.02


def test_the_underside_and_invented_surface_are_out_unless_allowed():
    capped = dataclasses.replace(BALL, invented=BALL.centroids[:, 2] > 0.07)
    heights = open_points(capped)[:, 2]
    assert -0.75 * RADIUS < heights.min() < heights.max() <= 0.07
    assert len(open_points(capped, allow_underside=True, allow_invented=True)) == len(BALL)


@pytest.fixture(scope="module")
def dummy():
    """Its neck runs down from z = -0.05 to -0.128 m, behind x = 0.035, and its chin is at 0.08."""
    return read_cad("head", HeadOptions()).mesh


def test_a_neck_is_out_unless_allowed_but_the_chin_is_not(dummy):
    x, _, z = open_points(dummy).T
    assert z[x < 0.03].min() > -0.04
    assert z[x > 0.06].min() < -0.07
    assert open_points(dummy, allow_neck=True)[:, 2].min() < -0.11
    assert len(open_points(dummy, allow=("z < -0.095",))) > 100
    assert open_points(dummy, allow=("x < 0",))[:, 2].min() > -0.04


def test_shoulders_below_a_neck_are_out_too(dummy):
    vertices = dummy.vertices.copy()
    vertices[:, 1] *= np.interp(vertices[:, 2], [-0.128, -0.1], [4, 1])
    bust = dataclasses.replace(dummy, vertices=vertices - [0, 0, 1] * (vertices < -0.11) * 0.05)
    x, _, z = open_points(bust).T
    assert z[x < 0.03].min() > -0.05
    assert z.max() > 0.12


def test_a_head_with_no_neck_loses_only_the_band_next_to_the_body():
    block = box()
    low, high = np.percentile(block.vertices[:, 2], [0, 100])
    assert (open_points(block)[:, 2].min() - low) / (high - low) == pytest.approx(0.17, abs=0.03)


def test_covered_surface_is_out_unless_allowed_or_all_there_is(caplog):
    hooded = dataclasses.replace(BALL, covered=BALL.centroids[:, 0] < 0)
    assert open_points(hooded)[:, 0].min() >= 0
    assert len(open_points(hooded, allow_covered=True)) == len(open_points())
    shelled = dataclasses.replace(BALL, covered=np.ones(len(BALL), bool))
    assert len(open_points(shelled)) == len(open_points())
    assert "cover all of the head" in caplog.text


@pytest.mark.parametrize(("count", "on_midline"), [(4, [0, 2]), (5, [1, 3])])
def test_symmetry_is_about_the_heads_own_middle_and_keeps_the_rules(count, on_midline):
    head = sphere(1500, centre=(0.1, 0.3, 0.4))
    rules = constraints(head, symmetric=True, spacing=0.04, keep_out=("box 0,0,0.4 1,0.28,1",))
    rng = np.random.default_rng(0)
    for problem, central in zip(rules.problems(count), on_midline, strict=True):
        for points in (problem.points(problem.random(rng)) for _ in range(20)):
            images = points * [1, -1, 1] + [0, 0.6, 0]
            assert np.linalg.norm(points[:, None] - images, axis=2).min(axis=1).max() < 0.001
            assert (np.abs(points[:, 1] - 0.3) < 0.001).sum() == central
            assert pdist(points).min() >= 0.04
            assert not rules.keep_outs[0].contains(points).any()


def test_a_tight_spacing_is_met():
    # Six points on a sphere can be at most an octahedron's edge apart.
    spacing = 0.85 * np.sqrt(2) * RADIUS
    (problem,) = constraints(spacing=spacing, allow_underside=True).problems(6)
    assert pdist(problem.points(problem.random(np.random.default_rng(0)))).min() >= spacing


TWO_FIXED = {"a": np.array([RADIUS, 0, 0]), "b": np.array([RADIUS, 0.005, 0])}


@pytest.mark.parametrize(
    ("options", "count", "message"),
    [
        ({"spacing": 0.15}, 6, r"spacing of 0.15 m cannot be met.* only 0.1\d+ m apart"),
        (
            {"keep_out": ("sphere 0,0,0 20",)},
            4,
            "0 positions for 4.*100%: keep_out sphere 0,0,0 20",
        ),
        ({"allow": ("sphere 80,0,0 20",)}, 4, "misses the head.*in metres"),
        ({"allow": ("z > 0.087",)}, 30, "for 30 microphones.*regions of allow"),
        ({"allow": ("y > 0.02",), "symmetric": True}, 4, "symmetric cannot.*mirrored pairs"),
        ({"keep_out": ("box -1,-0.02,-1 1,0.02,1",), "symmetric": True}, 5, "on the midline"),
        ({"fixed_at": TWO_FIXED}, 1, "2 microphones are fixed"),
    ],
)
def test_a_constraint_that_cannot_be_met_is_named(options, count, message):
    with pytest.raises(InputError, match=message):
        constraints(**options).problems(count)


def test_rules_that_are_idle_or_that_fixed_microphones_break_are_named(caplog):
    constraints(fixed_at=TWO_FIXED, keep_out=("x > 0.08", "z > 50")).problems(4)
    assert "'z > 50' misses the head" in caplog.text
    assert "fixed a is inside keep_out 'x > 0.08'" in caplog.text
    assert "a and b are 0.005 m apart" in caplog.text
