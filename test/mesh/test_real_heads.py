"""The six real heads, the real sphere mesh and the bundled head."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import trimesh
from support.cad import as_trimesh, assert_fit_to_solve, winding_numbers

from ghrtf_array.bem.solve_job import load_head
from ghrtf_array.mesh.closest import wall_thickness
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.paths import bundled_file

# File: metres per unit, through-holes.
HEADS = {
    "booster_t1.STL": (1, 0),
    "unitree_g1.STL": (1, 1),
    "unitree_h2.stl": (1, 0),
    "ergocub.stl": (0.001, 0),
    "icub.stl": (0.001, 0),
    "romeo.dae": (1, 0),
}


@pytest.mark.parametrize("elements", [1500, pytest.param(6872, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", HEADS)
def test_a_real_head_needs_no_options_but_its_axes(shared_data, name, elements):
    file, (unit, holes) = shared_data / "heads" / name, HEADS[name]
    is_turned = name == "icub.stl"
    options = HeadOptions(forward="z", up="y") if is_turned else HeadOptions()
    surface = load_head(file, options, elements)
    assert_fit_to_solve(surface, elements, holes)

    original = trimesh.load_mesh(file).triangles[..., [2, 0, 1] if is_turned else [0, 1, 2]] * unit
    bounds = original.min(axis=(0, 1)), original.max(axis=(0, 1))
    assert as_trimesh(surface).bounds == pytest.approx(np.array(bounds), abs=0.004)
    distances = [
        np.linalg.norm(trimesh.triangles.closest_point(original, points) - vertex, axis=1).min()
        for vertex in surface.triangles[~surface.invented, 0][:: elements // 12]
        for points in [np.tile(vertex, (len(original), 1))]
    ]
    assert np.median(distances) < 1e-5
    assert surface.invented.mean() < 0.2

    # Solid, not a helmet.
    brain = surface.centre + np.ptp(surface.vertices, axis=0) * (0, 0, 0.3)
    assert winding_numbers(as_trimesh(surface), brain) == pytest.approx(1)
    assert np.median(wall_thickness(surface)) > 0.04


@pytest.mark.slow
def test_real_cad_takes_a_fine_mesh(shared_data):
    surface = load_head(shared_data / "heads/booster_t1.STL", HeadOptions(), 20000)
    assert_fit_to_solve(surface, 20000)
    original = trimesh.load_mesh(shared_data / "heads/booster_t1.STL")
    assert surface.volume == pytest.approx(original.volume, rel=0.01)


def test_the_sphere_mesh_passes_through(shared_data):
    file = shared_data / "sphere/sphere_6872.stl"
    surface = load_head(file, HeadOptions(), 6872)
    assert np.array_equal(surface.triangles, trimesh.load_mesh(file, process=False).triangles)


def test_the_bundled_head_is_of_human_size_and_passes_through():
    surface = load_head("head", HeadOptions(), 6872)
    assert_fit_to_solve(surface, 6872)
    stored = trimesh.load_mesh(bundled_file("data/head.ply"), process=False)
    assert np.array_equal(surface.triangles, stored.triangles)
    assert stored.extents == pytest.approx([0.21, 0.18, 0.25], abs=0.01)
    assert not surface.invented.any()


@pytest.mark.slow
def test_the_bundled_head_is_the_shape_that_its_script_sculpts():
    script = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "make_head.py"))
    for surface in script["make_head"](), load_head("head", HeadOptions(), 6872):
        assert len(surface) == 6872
        assert np.percentile(np.abs(script["head"](1000 * surface.vertices)), 99) < 0.1


@pytest.mark.parametrize("elements", [300, 2000])
def test_the_bundled_head_keeps_its_volume_at_other_counts(elements):
    surface = load_head("head", HeadOptions(), elements)
    assert_fit_to_solve(surface, elements)
    whole = load_head("head", HeadOptions(), 6872)
    assert surface.volume == pytest.approx(whole.volume, rel=20 / elements)
