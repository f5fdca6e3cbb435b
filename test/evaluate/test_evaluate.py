"""`ghrtf evaluate`, `locate` and `beamform` on bags."""

import json
import struct
from contextlib import ExitStack

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import bags
from support.bags import header, vector_entry, write_mcap
from support.browser import open_report
from support.sphere_array import POSITIONS, RADIUS, heard, syllables

from ghrtf_array.directions import from_angles
from ghrtf_array.evaluate.scored_input import ScoredInput
from ghrtf_array.listen.estimates import Source
from ghrtf_array.model.formats.sofa import read_model, write_model
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.progress import no_progress
from ghrtf_array.recordings.audio_files import read_audio, write_audio


@pytest.fixture(scope="module")
def samples():
    """A talker at 40, 10 for 2 s, then at -100, 0."""
    sound = syllables(2)
    return np.round(32768 * np.vstack([heard(sound, 40, 10), heard(sound, -100)])).astype(np.int16)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, samples):
    folder = tmp_path_factory.mktemp("evaluate")
    write_model(folder / "sphere.sofa", sphere_model(POSITIONS, RADIUS))
    write_audio(folder / "talk.wav", samples / 32768, 16000)
    write_mcap(folder / "talk.mcap", bags.audio_entries(samples))
    (folder / "talk.truth.csv").write_text("time,az,el\n0,40,10\n2,,\n2,-100,0\n4,,\n")
    return folder


def runs_of(folder, path, truth, estimates=(), model=None, **values):
    """Score without the report, which takes longer."""
    models = {folder: model or read_model(folder / "sphere.sofa")}
    with ExitStack() as opened:
        return list(
            ScoredInput(path, str(truth), models, estimates, values, opened).runs(no_progress)
        )


def odas_entries(found, seconds=4, frame="odas"):
    entries = []
    for time in np.arange(0, seconds, 0.032):
        slots = [{"id": 7, **bags.xyz(found(time)), "activity": 0.9}, {"id": 0, "x": 1.0}]
        fields = {"header": header(time, frame), "sources": slots}
        entries.append((time + 0.3, "/sst", "odas_ros/msg/OdasSstArrayStamped", fields))
    return entries


def cloud_entry(time, direction):
    fields = [
        {"name": name, "offset": 4 * n, "datatype": 6 if name == "id" else 7, "count": 1}
        for n, name in enumerate(["x", "y", "z", "id", "confidence"])
    ]
    cloud = {"header": header(time), "height": 1, "width": 1, "fields": fields, "point_step": 20}
    cloud["data"] = struct.pack("<3fIf", *direction, 3, 0.8)
    return time, "/left/sources", "sensor_msgs/msg/PointCloud2", cloud


def test_a_file_and_a_bag_give_the_same_estimates_and_beam(ghrtf, folder, tmp_path):
    array, results = folder / "sphere.sofa", []
    for name in ("talk.wav", "talk.mcap"):
        assert ghrtf("beamform", array, folder / name, "--out", tmp_path / "beam.wav").status == 0
        results.append(
            (ghrtf("locate", array, folder / name).out, read_audio(tmp_path / "beam.wav"))
        )
    assert results[0][0].count("\n") > 30
    assert results[0][0] == results[1][0]
    np.testing.assert_allclose(results[0][1][0], results[1][1][0], atol=1e-6)


def test_a_good_result_passes_and_leaves_three_files(ghrtf, folder, tmp_path):
    array, audio = folder / "sphere.sofa", folder / "talk.wav"
    outcome = ghrtf("evaluate", array, audio, "--out", tmp_path, "--max-error", 3)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert outcome.status == 0
    assert metrics["passed"]
    assert metrics["mean_error_deg"] < 2
    assert metrics["detection_rate"] > 0.8
    assert metrics["false_alarms_per_s"] < 1
    assert f"{100 * metrics['detection_rate']:.1f}" in outcome.out
    assert (tmp_path / "estimates.csv").read_text() == ghrtf("locate", array, audio).out
    assert "Tracks against the truth" in (tmp_path / "report.html").read_text()


def test_a_result_without_hits_fails(ghrtf, folder, tmp_path):
    (tmp_path / "t.csv").write_text("azimuth,elevation\n150,0\n")
    inputs = folder / "sphere.sofa", folder / "talk.mcap", "--truth", tmp_path / "t.csv"
    outcome = ghrtf("evaluate", *inputs, "--out", tmp_path / "out", "--max-error", 5)
    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert outcome.status == 1
    assert "FAILED" in outcome.out
    assert "always active" in outcome.out
    assert (metrics["passed"], metrics["mean_error_deg"]) == (False, None)
    assert metrics["mean_error_with_misses_deg"] == 30


@pytest.mark.slow
def test_arrays_bags_and_recorded_estimates_side_by_side(ghrtf, folder, samples, tmp_path):
    write_model(tmp_path / "free.sofa", free_field_model(POSITIONS))
    entries = bags.audio_entries(samples) + odas_entries(lambda _: from_angles(50, 10))
    odd = write_mcap(tmp_path / "<script>alert(1)<script>$x$.mcap", entries[:50] + entries[52:])
    files = folder / "sphere.sofa", tmp_path / "free.sofa", folder / "talk.mcap", odd
    flags = "--truth", folder / "talk.truth.csv", "--max-error", 8, "--out", tmp_path / "out"

    assert ghrtf("evaluate", *files, *flags).status == 0

    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert [run["estimates"] for run in metrics["runs"]] == ["fresh"] * 4 + ["/sst"]
    assert metrics["runs"][0]["mean_error_deg"] < metrics["runs"][1]["mean_error_deg"]
    assert len({run["name"] for run in metrics["runs"]}) == 5
    assert all((tmp_path / "out" / run["estimates_file"]).exists() for run in metrics["runs"])
    with open_report(tmp_path / "out" / "report.html") as page:
        assert page.locator("figure").count() == 11
        assert odd.name in page.inner_text("main")
        assert "0.040 s of audio were dropped" in page.inner_text("main")


def test_a_dropped_second_does_not_shift_the_estimates(folder, samples, tmp_path):
    entries = [entry for entry in bags.audio_entries(samples) if not 0.6 < entry[0] <= 1.6]
    (run,) = runs_of(folder, write_mcap(tmp_path / "a.mcap", entries), folder / "talk.truth.csv")
    assert run.duration == pytest.approx(4)
    assert run.score.false_alarms <= 3
    assert run.matching.hits[23:].mean() > 0.9
    assert not run.matching.hits[7:16].any()


def test_recorded_estimates_need_no_audio(folder, tmp_path):
    times = np.arange(0, 4.01, 0.08)
    entries = [
        *odas_entries(lambda _: from_angles(36, 0)),
        *(cloud_entry(time, from_angles(32, 0)) for time in times),
        *(vector_entry(time, "/left/doa", (0, 0, 1)) for time in times),
        *(vector_entry(time, "/right/doa", from_angles(30, 3)) for time in times[times < 2]),
        vector_entry(0, "/talker", from_angles(30, 0)),
    ]
    path = write_mcap(tmp_path / "a.mcap", entries, definitions=False)
    runs = {run.name: run.score for run in runs_of(folder, path, "/talker")}
    errors = {name: score.mean_error_deg for name, score in runs.items()}
    assert errors == pytest.approx({"/sst": 6, "/left/sources": 2, "/right/doa": 3}, abs=1e-4)
    assert [score.hits for score in runs.values()] == [40, 41, 20]
    assert not any(score.false_alarms for score in runs.values())
    (named,) = runs_of(folder, path, "/talker", ["left/doa"], max_error=5)
    assert named.failures


def test_estimates_in_a_fixed_frame_are_turned_into_the_heads(folder, tmp_path):
    entries = odas_entries(lambda _: from_angles(65, 0), frame="odom")
    for time in np.arange(0, 4.2, 0.05):
        turn = Rotation.from_euler("z", 10 * time, degrees=True).as_quat()
        entries.append(bags.tf_entry(time, "odom", "head", turn=turn))
    (tmp_path / "t.csv").write_text("time,azimuth,elevation\n0,60,0\n4,20,0\n")
    (run,) = runs_of(folder, write_mcap(tmp_path / "a.mcap", entries), tmp_path / "t.csv")
    assert (run.score.mean_error_deg, run.score.detection_rate) == pytest.approx((5, 1), abs=0.05)


def test_stamped_truth_follows_a_drifting_sound_card(folder, tmp_path):
    # After 16 s the stamps are 48 ms ahead of the samples: a degree of this talker.
    audio = bags.audio_entries(np.ones((20 * 16000, 1), np.int16), clock=lambda time: 1.003 * time)
    truth = [vector_entry(t, "/talker", from_angles(20 * t, 0)) for t in np.arange(0, 20.2, 0.1)]
    path = write_mcap(tmp_path / "a.mcap", audio + truth + odas_entries(lambda _: (1, 0, 0), 0.1))
    (run,) = runs_of(folder, path, "/talker", ["/sst"])
    expected = from_angles(20 * 1.003 * 16, 0)
    np.testing.assert_allclose(run.truth.at([16.0])[0, 0], expected, atol=0.003)


def test_activity_can_come_from_the_level(folder, samples, tmp_path):
    quiet = np.random.default_rng(0).normal(0, 10, (32000, 8))
    write_audio(tmp_path / "a.wav", np.vstack([quiet, samples[:32000]]) / 32768, 16000)
    (tmp_path / "t.csv").write_text("azimuth,elevation\n40,10\n")
    scores = [
        runs_of(folder, tmp_path / "a.wav", tmp_path / "t.csv", activity=activity)[0].score
        for activity in ("always", "level")
    ]
    spoken = 2 - 1 / 6  # The last sixth of a second is the gap after a syllable.
    assert [score.sources[0].active_s for score in scores] == pytest.approx([4, spoken], abs=0.11)
    assert scores[0].detection_rate < 0.55 < 0.85 < scores[1].detection_rate


def test_a_line_of_microphones_is_scored_by_the_angle_from_it(folder, tmp_path):
    line = free_field_model(np.outer([-0.05, 0, 0.05], [0, 1, 0]))
    path = write_mcap(tmp_path / "a.mcap", odas_entries(lambda _: from_angles(150, 0)))
    (tmp_path / "t.csv").write_text("azimuth,elevation\n32,0\n")
    (run,) = runs_of(folder, path, tmp_path / "t.csv", model=line)
    assert run.score.mean_error_deg == pytest.approx(2)
    assert "flat or a line" in run.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["talk.mcap", "--truth", "gone.csv"], "gone.csv does not exist"),
        (["talk.mcap", "--truth", "talker"], "no truth called talker"),
        (["talk.wav", "--truth", "talker"], "talker does not exist"),
        (["talk.wav", "--clock-offset", "-60"], "runs from -60.0 to -56.0 s"),
        (["talk.wav", "--truth", "a", "--truth", "b"], "2 truths for 1 input"),
        (["talk.wav", "--estimates", "/sst"], "is not a bag"),
        (["talk.mcap", "--estimates", "/sst"], "Choose --estimates from fresh"),
        (["talk.mcap", "--channels", "1,2"], "picks 2, but the array has 8"),
        (["talk.wav", "gone.mcap"], "gone.mcap does not exist"),
        (["talk.wav", "--fixed-frame", "odom"], "Only a bag has tf"),
        (["talk.mcap", "--fixed-frame", "odom"], "does not join odom to the head"),
        (["sphere.sofa"], "no INPUT"),
    ],
)
def test_bad_input(arguments, words, ghrtf, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    assert ghrtf("evaluate", "sphere.sofa", *arguments, "--out", tmp_path / "out").refused(words)
    assert not (tmp_path / "out").exists()


@pytest.mark.ros
def test_what_doa_node_publishes_is_read_back_as_ros_serialises_it(folder, tmp_path):
    serialization = pytest.importorskip("rclpy.serialization")
    from ghrtf_array.nodes import messages

    sources = [Source(5, from_angles(33, 0), 0.75), Source(9, from_angles(-90, 0), 0.5)]
    entries = []
    for step, present in enumerate([sources, [], sources[:1], sources[:1]]):
        cloud = messages.sources_message(messages.header(bags.stamp(step / 10), "head"), present)
        data = serialization.serialize_message(cloud)
        entries.append((step / 10, "/sources", "sensor_msgs/msg/PointCloud2", data))
    path = write_mcap(tmp_path / "a.mcap", entries, definitions=False)
    (run,) = runs_of(folder, path, folder / "talk.truth.csv")
    first, second, *_ = run.tracks
    assert [(s.id, s.confidence) for s in first.sources] == [(5, 0.75), (9, 0.5)]
    np.testing.assert_allclose(first.sources[0].direction, from_angles(33, 0), atol=1e-6)
    assert not second.sources
