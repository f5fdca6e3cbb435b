"""`ghrtf model`."""

import numpy as np
import pytest
import trimesh
from support.shapes import RADIUS, relative_error, sphere

from ghrtf_array.directions import sphere_directions
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.model.ideal import sphere_pressure
from ghrtf_array.transforms import Mount

POINTS = RADIUS * sphere_directions(5)
DIRECTIONS = sphere_directions(77)


def write_mics(path, positions):
    rows = [f"m{number},{x},{y},{z}" for number, (x, y, z) in enumerate(positions, 1)]
    path.write_text("\n".join(["name,x,y,z", *rows]))
    return path


def test_on_a_head_far_from_its_origin(ghrtf, tmp_path):
    centre = np.array([0.1, 0, 0.4])
    ball = sphere(2400, centre=centre)
    trimesh.Trimesh(ball.vertices, ball.faces).export(tmp_path / "ball.stl")
    lifted = POINTS * np.array([1.03, 1, 1.1, 1, 1])[:, None]
    mics, out = write_mics(tmp_path / "mics.csv", lifted + centre), tmp_path / "array.sofa"

    result = ghrtf("model", mics, "--head", tmp_path / "ball.stl", "--elements", 2400, "--out", out)

    assert result.status == 0
    assert "m3 by 8." in result.err
    assert "m1 by" not in result.err
    model = read_model(out)
    assert model.names == ("m1", "m2", "m3", "m4", "m5")
    assert model.centre == pytest.approx(centre, abs=3e-4)
    assert model.positions == pytest.approx(POINTS + centre, abs=5e-4)
    frequencies = [300, 2000, 5000, 7000]
    exact = sphere_pressure(RADIUS, model.positions - centre, DIRECTIONS, frequencies)
    errors = relative_error(model.transfer(frequencies, DIRECTIONS), exact, axis=(1, 2))
    assert (errors < [0.01, 0.01, 0.02, 0.04]).all()


def test_on_a_sphere(ghrtf, tmp_path):
    mics, out = write_mics(tmp_path / "mics.csv", POINTS), tmp_path / "array.sofa"
    assert ghrtf("model", mics, "--sphere", RADIUS, "--speed-of-sound", 360, "--out", out).err == ""
    exact = sphere_pressure(RADIUS, POINTS, DIRECTIONS, [4000], 360)
    assert relative_error(read_model(out).transfer([4000], DIRECTIONS), exact) < 0.002


def test_in_the_free_field_with_a_report(ghrtf, tmp_path):
    mics = write_mics(tmp_path / "mics.csv", [[0.343, 0, 0], [0.443, 0, 0]])
    out, report = tmp_path / "array.sofa", tmp_path / "report.html"
    assert ghrtf("model", mics, "--free-field", "--out", out, "--report", report).status == 0
    back, front = read_model(out).transfer([1000], np.array([[1.0, 0, 0]]))[0, 0]
    assert np.angle(front / back) == pytest.approx(2 * np.pi * 1000 * 0.1 / 343, abs=1e-3)
    assert "mics.csv" in report.read_text()


@pytest.fixture
def rolled_robot(tmp_path):
    """The link's y is up and its z is to the right. The microphones are ahead, left and on top."""
    joints = [("head", "base", "0 0 1", np.pi / 2), ("mic1", "head", "0.05 0 0", 0)]
    joints += [("mic2", "head", "0 0 -0.05", 0), ("mic3", "head", "0 0.05 0", 0)]
    parts = "".join(
        f'<link name="{name}"/><joint name="{name}" type="fixed"><parent link="{parent}"/>'
        f'<child link="{name}"/><origin xyz="{xyz}" rpy="{roll} 0 0"/></joint>'
        for name, parent, xyz, roll in joints
    )
    (tmp_path / "robot.urdf").write_text(f'<robot name="r"><link name="base"/>{parts}</robot>')
    return tmp_path / "robot.urdf"


@pytest.mark.parametrize("body", [["--free-field"], ["--sphere", 0.05]], ids=["free", "sphere"])
def test_a_robots_array_is_stood_upright(ghrtf, rolled_robot, tmp_path, body):
    out, again = tmp_path / "array.sofa", tmp_path / "again.sofa"
    assert "forward is x and up is y" in ghrtf("model", rolled_robot, *body, "--out", out).err
    ghrtf("model", out, *body, "--out", again)
    for model in map(read_model, (out, again)):
        assert (model.frame, model.mount) == ("head_aligned", Mount("head", "x", "y"))
        assert model.positions == pytest.approx(0.05 * np.eye(3), abs=1e-9)
        # Sound from ahead, from the left and from above reaches that microphone first.
        assert np.angle(model.transfer([500], np.eye(3))[0]).argmax(axis=1).tolist() == [0, 1, 2]


def test_flags_keep_a_robots_array_in_its_link(ghrtf, rolled_robot, tmp_path):
    out = tmp_path / "array.sofa"
    ghrtf("model", rolled_robot, "--free-field", "--forward", "x", "--up", "z", "--out", out)
    model = read_model(out)
    assert (model.frame, model.mount) == ("head", None)
    assert model.positions[2] == pytest.approx([0, 0.05, 0])


def test_the_report_cannot_take_the_models_name(ghrtf, tmp_path):
    mics, out = write_mics(tmp_path / "mics.csv", POINTS), tmp_path / "array.sofa"
    assert ghrtf("model", mics, "--free-field", "--out", out, "--report", out).refused("its own")


def test_a_name_may_start_with_a_tilde(ghrtf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mics(tmp_path / "~mics.csv", POINTS)
    assert ghrtf("model", "~mics.csv", "--free-field", "--out", "~array.sofa").status == 0
    assert read_model("~array.sofa").positions == pytest.approx(POINTS)


@pytest.mark.parametrize(
    ("positions", "flags", "words"),
    [
        (POINTS, [], "one of --head"),
        (POINTS, ["--free-field", "--sphere", 0.1], "one of --head"),
        (POINTS, ["--free-field", "--units", "mm"], "--mic-units"),
        (POINTS, ["--free-field", "--up", "y"], "robot description"),
        (POINTS, ["--sphere", 87.5], "in metres"),
        (POINTS, ["--head", "missing.stl"], "missing.stl"),
        ([[0, 0, 0], [0.1, 0, 0]], ["--sphere", 0.1], "m1 is at the sphere's centre"),
        ([[0.05, 0, 0], [0.1, 0, 0]], ["--sphere", 0.1], "m1 and m2 meet"),
    ],
)
def test_bad_input_leaves_no_model(ghrtf, tmp_path, positions, flags, words):
    mics = write_mics(tmp_path / "mics.csv", positions)
    assert ghrtf("model", mics, *flags, "--out", tmp_path / "array.sofa").refused(words)
    assert list(tmp_path.iterdir()) == [mics]


def test_the_size_is_stated_and_doubted(ghrtf, tmp_path):
    mics = write_mics(tmp_path / "mics.csv", [(1.2, 0, 0), (-1.2, 0, 0), (0, 1, 0)])
    command = "model", mics, "--free-field", "--out", tmp_path / "array.sofa"
    as_metres, as_centimetres = ghrtf(*command), ghrtf(*command, "--mic-units", "cm")
    assert "2,400 mm across" in as_metres.out
    assert "--mic-units cm" in as_metres.err
    assert "24 mm across" in as_centimetres.out
    assert not as_centimetres.err
    assert "small for a robot" in ghrtf(*command, "--mic-units", "mm").err
