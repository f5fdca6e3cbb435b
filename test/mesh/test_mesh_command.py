"""`ghrtf mesh`, and the file that it writes."""

import re

import numpy as np
import pytest
import trimesh
from matplotlib.image import imread
from support import cad

from ghrtf_array.bem.solve_job import load_head
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.mesh.surface_file import read_surface


def test_a_hollow_link_becomes_a_surface_that_reads_back_unchanged(ghrtf, tmp_path):
    cad.helmet(0.002, 35).apply_scale(1000).export(tmp_path / "shell.stl")
    urdf, out = tmp_path / "robot.urdf", tmp_path / "new" / "head.ply"
    urdf.write_text(
        """<robot name="r"><link name="tête 1"><visual><origin xyz="0 0 0.4"/><geometry>
        <mesh filename="shell.stl" scale="1e-3 1e-3 1e-3"/></geometry></visual></link></robot>""",
        encoding="utf-8",
    )
    result = ghrtf("mesh", urdf, "--elements", 1000, "--out", out)
    assert result.status == 0
    assert "200 mm deep" in result.err
    area, height = re.search(r"([\d.]+) cm2 round \(\S+ \S+ (\S+)\)", result.out).groups()
    assert float(area) == pytest.approx(np.pi * 5.7**2, rel=0.2)
    assert float(height) == pytest.approx(0.318, abs=0.005)
    assert 0.1 < float(re.search(r"median (\S+) mm", result.out)[1]) < 1

    assert trimesh.load_mesh(out).is_volume
    red, _, blue, _ = imread(out.with_suffix(".png")).T
    assert 0.005 < np.mean(red > blue + 0.2) < 0.05  # The cap is orange.

    direct, stored = (load_head(head, HeadOptions(), 1000) for head in (urdf, out))
    assert stored.frame == direct.frame == "tête 1"
    assert np.array_equal(stored.triangles, direct.triangles)
    assert np.array_equal(stored.invented, direct.invented)
    finer = load_head(out, HeadOptions(), 2000)
    assert finer.frame == stored.frame
    assert finer.invented.mean() == pytest.approx(stored.invented.mean(), rel=0.15)


def test_results_repeat_and_follow_the_file_whatever_the_cache_holds(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("GHRTF_CACHE", str(tmp_path / "cache"))
    file = tmp_path / "head.stl"
    cad.joined(cad.egg(1, 2), cad.block([0.001] * 3, (0.19, 0, 0))).export(file)
    first = load_head(file, HeadOptions(), 600)
    assert "is left out" in caplog.text
    (cached,) = (tmp_path / "cache").rglob("*.ply")
    cached.write_bytes(cached.read_bytes()[:-9])
    assert np.array_equal(load_head(file, HeadOptions(), 600).triangles, first.triangles)
    cad.egg(0.5, 2).export(file)
    assert load_head(file, HeadOptions(), 600).volume == pytest.approx(first.volume / 8, rel=0.03)


def test_a_surface_from_a_newer_version_is_refused(tmp_path):
    file = tmp_path / "head.ply"
    file.write_bytes(b"ply\nformat ascii 1.0\ncomment ghrtf_array surface 3\nend_header\n")
    with pytest.raises(InputError, match="newer"):
        read_surface(file)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["lost.stl", "--out", "a.ply"], "does not exist"),
        (["head", "--out", "a.stl"], "must end in .ply"),
        (["head", "--out", "a.ply", "--elements", "5"], "elements must be"),
        (["head", "--out", "a.ply", "--elements", "900000"], "the limit"),
        (["head", "--out", "a.ply", "--units", "mm"], "Leave out --units"),
        (["head", "--out", "a.ply", "--up", "-x"], "one axis"),
    ],
)
def test_bad_input_writes_nothing(ghrtf, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    assert ghrtf("mesh", *arguments).refused(words)
    assert not list(tmp_path.iterdir())
