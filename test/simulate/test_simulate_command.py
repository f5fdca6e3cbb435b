"""`ghrtf simulate`, as a user runs it."""

import numpy as np
import pytest
import soundfile

from ghrtf_array.directions import angle_between, from_angles, sphere_directions
from ghrtf_array.evaluate.truth_file import read_truth
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.model.ideal import sphere_model
from ghrtf_array.recordings.inputs import open_audio


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    path = tmp_path_factory.mktemp("array") / "array.sofa"
    write_model(path, sphere_model(sphere_directions(4), 0.08))
    return path


def test_the_default_scene_is_one_talker_whom_locate_finds(ghrtf, array, tmp_path):
    assert ghrtf("simulate", array, "--out", tmp_path / "x.wav").status == 0
    samples, rate = soundfile.read(tmp_path / "x.wav")
    assert (samples.shape, rate) == ((160000, 4), 16000)
    assert 0.05 < np.abs(samples).max() < 1
    truth = read_truth(tmp_path / "x.truth.csv").at(np.arange(0, 10, 0.01))[:, 0]
    assert 0.7 < np.isfinite(truth[:, 0]).mean() < 0.98
    rows = np.loadtxt(
        ghrtf("locate", array, tmp_path / "x.wav").out.splitlines()[1:], delimiter=","
    )
    found = from_angles(rows[:, 2], rows[:, 3])
    assert np.median(angle_between(found, np.nanmean(truth, axis=0))) < 5


def test_talkers_move_pause_and_say_the_users_speech(ghrtf, array, tmp_path):
    tone = np.sin(2 * np.pi * 1000 * np.arange(22050) / 22050)
    soundfile.write(tmp_path / "tone.flac", np.outer(tone, [0, 0.5]), 22050)
    outcome = ghrtf(
        *("simulate", array, "--out", tmp_path / "x.wav", "--duration", 3, "--rt60", 0),
        *("--talker", "-170, 5, speed=-10, pause=0.5:1, Pause=2:", "--talker", "60,-20,start=2.2"),
        *("--speech", tmp_path / "tone.flac", "--rate", 8000),
    )
    assert outcome.status == 0
    truth = read_truth(tmp_path / "x.truth.csv").at([0.2, 0.7, 1.5, 2.4])
    assert np.isfinite(truth[..., 0]).T.tolist() == [[1, 0, 1, 0], [0, 0, 0, 1]]
    assert angle_between(truth[2, 0], from_angles(175, 5)) < 0.01
    samples, rate = soundfile.read(tmp_path / "x.wav")
    assert np.abs(np.fft.rfft(samples[rate : 2 * rate, 0])).argmax() == 1000


def test_a_bag_holds_the_same_audio(ghrtf, array, tmp_path):
    for name in ("x.wav", "x.mcap"):
        ghrtf("simulate", array, "--out", tmp_path / name, "--duration", 0.5, "--rt60", 0)
    with open_audio(tmp_path / "x.mcap") as stream:
        in_bag = np.concatenate([block.samples for block in stream.blocks()])
    assert np.allclose(in_bag, soundfile.read(tmp_path / "x.wav")[0], atol=1 / 32768)


def test_a_loud_scene_is_turned_down_rather_than_clipped(ghrtf, array, tmp_path):
    settings = ("--talker", "none", "--fan", 30, "--duration", 0.5, "--rt60", 0)
    outcome = ghrtf("simulate", array, "--out", tmp_path / "x.flac", *settings)
    assert "turned down" in outcome.err
    assert np.sum(np.abs(soundfile.read(tmp_path / "x.flac")[0]) > 0.989) == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (("--talker", "30"), "an azimuth and an elevation"),
        (("--talker", "30,100"), "elevation must be from -90 to 90"),
        (("--talker", "30,0,sped=3"), "Did you mean speed?"),
        (("--talker", "30,0,pause=4:2"), "a later end"),
        (("--talker", "30,0,distance=9"), "outside the 6 x 5 x 3 m room"),
        (("--speech", "a.wav", "--speech", "b.wav"), "more speech files (2) than talkers (1)"),
        (("--speech", "absent.wav"), "does not exist"),
        (("--duration", 3600), "at most 2097 s"),
    ],
)
def test_bad_scenes_are_refused(ghrtf, array, tmp_path, settings, words):
    assert ghrtf("simulate", array, "--out", tmp_path / "x.wav", *settings).refused(words)
    assert not list(tmp_path.iterdir())
