"""`ghrtf solve`: the stored database, its reuse, and solves that are cut short."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import trimesh
from support.shapes import RADIUS, relative_error, sphere

from ghrtf_array.air import speed_of_sound_at
from ghrtf_array.bem import solve_job as workflow
from ghrtf_array.bem.database_file import read_database
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.directions import sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.ideal import sphere_pressure

STORED = Path(__file__).parents[1] / "stored"
DIRECTIONS = sphere_directions(10)
SMALL = ["--elements", "800", "--top-frequency", "2000", "--frequency-step", "500"]
LONGER = ["--elements", "1500", "--top-frequency", "2500", "--frequency-step", "62.5"]


def write_ball(path, radius=RADIUS):
    surface = sphere(1500, radius)
    trimesh.Trimesh(surface.vertices, surface.faces).export(path)
    return path


@pytest.fixture
def ball(tmp_path):
    return write_ball(tmp_path / "ball.stl")


def error_from_exact(folder, radius=RADIUS, speed_of_sound=343):
    database = read_database(folder)
    points = database.surface.centroids
    exact = sphere_pressure(radius, points, DIRECTIONS, database.frequencies, speed_of_sound)
    return relative_error(database.pressure(DIRECTIONS), exact, axis=(1, 2)).max()


def solve_in_a_process(ball, out, **settings):
    program = "import sys; from ghrtf_array.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "solve", ball, "--out", out, *LONGER]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **settings)


def test_database_holds_the_pressure_and_its_error_estimate(ghrtf, ball, tmp_path):
    result = ghrtf("solve", ball, "--out", tmp_path / "db", *SMALL, "--temperature", "-20")
    assert result.status == 0
    assert "5 frequencies from 0 to 2000 Hz" in result.out
    assert error_from_exact(tmp_path / "db", speed_of_sound=speed_of_sound_at(-20)) < 0.02
    assert 0 < read_database(tmp_path / "db").error_estimate < 0.01
    assert [file.name for file in (tmp_path / "db").iterdir()] == ["database.h5"]


def test_dense_solver_can_be_asked_for(ghrtf, ball, tmp_path):
    assert ghrtf("solve", ball, "--out", tmp_path, *SMALL, "--solver", "dense").status == 0
    assert all(solution.dense for solution in read_database(tmp_path).solutions)
    assert error_from_exact(tmp_path) < 0.02


def test_the_same_solve_is_reused_and_a_changed_one_never(ghrtf, ball, tmp_path):
    command = ["solve", ball, "--out", tmp_path / "db", *SMALL]
    assert "Reusing" not in ghrtf(*command).err
    assert "Reusing" in ghrtf(*command).err
    assert "Reusing" not in ghrtf(*command, "--tolerance", "0.02").err
    ghrtf(*command, "--speed-of-sound", "400")
    assert error_from_exact(tmp_path / "db", speed_of_sound=400) < 0.02
    write_ball(ball, radius=0.07)
    ghrtf(*command, "--speed-of-sound", "400")
    assert error_from_exact(tmp_path / "db", 0.07, 400) < 0.02


def test_a_solved_folder_refuses_options_that_it_does_not_follow(ghrtf, ball, tmp_path):
    ghrtf("solve", ball, "--out", tmp_path, *SMALL)
    same = SolveOptions(elements=800, top_frequency=2000, speed_of_sound=343)
    assert len(workflow.Head(tmp_path, HeadOptions(), same).database().frequencies) == 5
    with pytest.raises(InputError, match="already solved, so --temperature"):
        workflow.Head(tmp_path, HeadOptions(), SolveOptions(temperature=0)).database()


def test_mesh_follows_the_top_frequency_and_the_body(tmp_path):
    large = write_ball(tmp_path / "large.stl", radius=0.2)
    counts = []
    for top in (2000, 3000):
        surface = workflow.head_surface(large, HeadOptions("m"), SolveOptions(top_frequency=top))
        assert 6 * np.percentile(surface.edge_lengths, 90) <= 343 / top
        counts.append(len(surface))
    assert counts[1] / counts[0] == pytest.approx(1.5**2, rel=0.15)


def test_too_coarse_a_mesh_gets_a_warning_with_the_trusted_band(ghrtf, ball, tmp_path):
    result = ghrtf("solve", ball, "--out", tmp_path, "--elements", 300, "--frequency-step", 2500)
    trusted = read_database(tmp_path).trusted_frequency
    assert 1500 < trusted < 2200
    assert f"trusted from 0 to {trusted:.0f} Hz" in result.err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_an_interrupted_solve_carries_on(ghrtf, ball, tmp_path, stop):
    out = tmp_path / "db"
    with solve_in_a_process(ball, out) as process:
        while len(list(out.glob(".unfinished-*/frequency-*"))) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    finished = len(list(out.glob(".unfinished-*/frequency-*")))
    with pytest.raises(InputError, match="unfinished"):
        read_database(out)
    assert f"{finished} of 41 frequencies" in ghrtf("solve", ball, "--out", out, *LONGER).err
    assert error_from_exact(out) < 0.01


def test_a_full_disk_loses_nothing(ghrtf, ball, tmp_path):
    out = tmp_path / "db"
    limit_files = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_500_000,) * 2)  # noqa: E731
    with solve_in_a_process(ball, out, preexec_fn=limit_files) as process:
        message = process.stderr.read()
    assert process.returncode == 2
    assert "Cannot write" in message.splitlines()[-1]
    assert "Traceback" not in message
    assert not list(out.glob("*.h5"))
    assert "41 of 41 frequencies" in ghrtf("solve", ball, "--out", out, *LONGER).err
    assert error_from_exact(out) < 0.01


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--elements", "5000000"], "would fit"),
        (["--frequency-step", "9000"], "Choose a frequency_step"),
        (["--temperature", "20", "--speed-of-sound", "340"], "one of them"),
        (["--solver", "denze"], "Did you mean dense?"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(ghrtf, ball, tmp_path, flags, words):
    assert ghrtf("solve", ball, "--out", tmp_path / "db", *flags).refused(words)
    assert not (tmp_path / "db").exists()


def test_format_1_opens_with_the_same_values():
    database = read_database(STORED / "database_format_1.h5")
    assert (len(database.surface), database.surface.frame) == (600, "head")
    assert list(database.frequencies) == [0, 500, 1000]
    assert error_from_exact(STORED / "database_format_1.h5") < 0.02
    value = database.pressure(np.array([[0.6, 0, 0.8]]), [17], [2]).item()
    assert value == pytest.approx(0.933548 - 0.225105j, abs=1e-5)


def test_newer_and_damaged_databases_are_named_as_such(tmp_path):
    file = Path(shutil.copyfile(STORED / "database_format_1.h5", tmp_path / "database.h5"))
    with h5py.File(file, "r+") as content:
        content.attrs["format_version"] = 3
    with pytest.raises(InputError, match=r"format version 3.*Upgrade"):
        read_database(tmp_path)
    os.truncate(file, 20000)
    with pytest.raises(InputError, match="damaged"):
        read_database(tmp_path)
