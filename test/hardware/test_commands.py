"""The files of `ghrtf measure` and `ghrtf validate`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal
from support.browser import open_report
from support.builds import Build, measure, random_stage, save

from ghrtf_array.directions import angle_between, from_angles, sphere_directions
from ghrtf_array.hardware.measure_job import in_words, plan_directions
from ghrtf_array.hardware.measurements_file import read_measurements, read_take_rows
from ghrtf_array.hardware.sweep import sweep_signal
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.model.ideal import sphere_model

STORED = Path(__file__).resolve().parents[1] / "stored" / "measurements_v1"


@pytest.fixture(scope="module")
def small_model():
    """The array that the stored measurements are of."""
    return sphere_model(sphere_directions(4), 0.08)


@pytest.fixture(scope="module")
def small(small_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "array.sofa"
    write_model(path, small_model)
    return path


@pytest.fixture
def takes(tmp_path):
    return shutil.copytree(STORED, tmp_path / "takes")


def test_stored_measurements_open_with_the_same_values():
    measurements = read_measurements(STORED, 4)
    assert measurements.numbers.tolist() == [2, 3, 4, 5]
    directions = [take.direction for take in measurements.takes]
    assert np.allclose(directions, from_angles([0, 120, -120, 90], [0, 0, 0, 30]))
    last = measurements.takes[-1]
    assert (last.name, last.sample_rate, last.response.shape) == (
        "az+090_el+30.wav",
        16000,
        (800, 4),
    )
    assert np.abs(last.response).max(axis=0) == pytest.approx(
        [0.1268, 0.05841, 0.1605, 0.1009], rel=1e-3
    )


def test_the_sweep_never_changes():
    """Users keep copies of it on their phones."""
    samples = sweep_signal(48000)
    assert len(samples) == 225600
    assert samples[[20000, 50000, 80000, 150000]] == pytest.approx(
        [0.98425, 0.60699, 0.15067, 0.58374], abs=1e-5
    )


def test_a_report_names_faults_by_the_devices_channels(ghrtf, small, takes, tmp_path):
    name = "<img src=x onerror=alert(1)>.wav"
    (takes / "az+000_el+00.wav").rename(takes / name)
    table = takes / "measurements.csv"
    table.write_text(table.read_text().replace("az+000_el+00.wav", name))
    outcome = ghrtf("validate", small, takes, "--out", tmp_path / "check")
    assert outcome.status == 1
    assert "--channels 2,4,3,5" in outcome.out
    record = json.loads((tmp_path / "check" / "validation.json").read_text())
    assert (record["passed"], record["format_version"]) == (False, 1)
    assert [(f["kind"], f["channels"]) for f in record["faults"]] == [("swapped", [3, 4])]
    with open_report(tmp_path / "check" / "report.html") as page:
        assert page.locator("figure").count() == 5
        assert name in page.inner_text("body")
        assert "--channels 2,4,3,5" in page.inner_text("body")


def test_tolerances_can_be_tightened(ghrtf, small, small_model, tmp_path):
    build = Build.healthy(4)
    build.gains[2] = 1.3
    table = save(measure(random_stage(small_model, 1, rt60=0), build), tmp_path)
    assert ghrtf("validate", small, table, "--out", tmp_path).status == 0
    assert (
        "gain: Channel 3"
        in ghrtf("validate", small, table, "--out", tmp_path, "--gain-tolerance", 1.5).out
    )


def test_a_table_from_a_spreadsheet_reads_the_same(takes):
    table = takes.parent / "Messung.csv"
    rows = ["Kopf 2", "Elevation [deg];File;Azimuth [deg]", "0,0;takes\\az-120_el+00.wav;240,0"]
    table.write_text("\r\n".join(rows), encoding="utf-16")
    (take,) = read_measurements(table, 4).takes
    assert np.allclose(take.direction, from_angles(-120, 0))
    assert np.array_equal(take.response, read_measurements(takes, 4).takes[2].response)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.eye(3), "has 3 channels"),
        (np.zeros((4000, 4)), "holds no impulse response"),
        (np.full((4000, 4), np.nan), "holds no impulse response"),
        (np.outer(sweep_signal(16000), np.ones(4)), "ghrtf measure --recordings"),
        (None, "does not exist"),
    ],
    ids=["channels", "silence", "nan", "raw sweep", "absent"],
)
def test_a_bad_take_is_refused_by_name(ghrtf, small, takes, tmp_path, samples, words):
    (takes / "az+120_el+00.wav").unlink()
    if samples is not None:
        soundfile.write(takes / "az+120_el+00.wav", samples, 16000, "FLOAT")
    outcome = ghrtf("validate", small, takes, "--out", tmp_path / "check")
    assert outcome.refused("az+120_el+00.wav", words), outcome.err
    assert not (tmp_path / "check").exists()


def test_recordings_of_the_exported_sweep_become_takes(ghrtf, small, small_model, tmp_path):
    out, random = tmp_path / "takes", np.random.default_rng(0)
    assert ghrtf("measure", small, "--out", out, "--export-sweep", "--directions", 4).status == 0
    played, rate = soundfile.read(out / "sweep.wav")
    assert np.abs(played).max(axis=0) == pytest.approx([0.25, 0], abs=0.01)
    slow = signal.resample(played[:, :1], len(played) * 16000 // rate + 8)  # 106 ppm
    stage, entries = random_stage(small_model, 2), read_take_rows(out / "recordings.csv")
    (out / "recordings").mkdir()
    for entry, gain in zip(entries, (0.3, 0.3, 0.3, 30), strict=True):
        heard = signal.fftconvolve(slow, stage.impulse_response(1.2 * entry.direction), axes=0)
        # The device has an unused channel either side of the microphones.
        heard = np.pad(gain * heard, ((random.integers(30000), 0), (1, 1)))
        soundfile.write(
            entry.file, np.clip(heard + random.normal(0, 1e-3, heard.shape), -1, 1), 16000
        )
    command = ("measure", small, "--out", out, "--recordings", out / "recordings.csv")
    assert ghrtf(*command).refused("6 channels", "--channels")
    outcome = ghrtf(*command, "--channels", "2,3,4,5")
    assert outcome.status == 1
    assert "106 ppm" in outcome.err
    assert "az+090_el+30.wav is left out. It clipped" in outcome.err
    assert ghrtf("validate", small, out, "--out", tmp_path / "check").status == 0
    assert ghrtf(*command, "--channels", "1,2,3,4").refused("measured with --channels 2,3,4,5")


@pytest.mark.parametrize("count", [4, 5, 6, 8, 13, 24, 360])
def test_a_plan_has_distinct_directions_in_no_one_plane(count):
    plan = plan_directions(count)
    assert len(plan) == count
    assert np.sum(angle_between(plan[:, None], plan) < 0.9) == count
    assert np.linalg.eigvalsh(plan.T @ plan / count)[0] > 0.03


def test_directions_are_put_in_words():
    assert in_words(from_angles(180, 0)) == "straight behind, level with the head"
    assert in_words(from_angles(-45, -20)) == "45 degrees to the robot's right, 20 degrees down"
