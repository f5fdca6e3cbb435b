"""The commands, while the robot itself talks."""

import csv
import io
import json
import os
import sys

import numpy as np
import pytest
from support.processes import Process
from support.scenes import RATE, sphere
from support.talking import AZIMUTH, EARLIEST, STARTS, interruption, six_microphones
from support.virtual_audio import VirtualDevice

from ghrtf_array import write_model
from ghrtf_array.audio.resample import resample
from ghrtf_array.recordings.audio_files import read_audio, write_audio


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("talking"), interruption()
    write_model(folder / "six.sofa", six_microphones())
    write_audio(folder / "mics.wav", samples[:, :6], RATE)
    write_audio(folder / "loopback.wav", samples[:, [6, 0, 1, 2, 3, 4, 5]], RATE)
    write_audio(folder / "stereo.wav", resample(samples[:, 6:], RATE, 44100), 44100)
    return folder


def assert_only_the_person(table, time):
    rows = list(csv.DictReader(io.StringIO(table)))
    assert rows
    assert all(abs(float(row["azimuth"]) - AZIMUTH) < 20 for row in rows)
    assert min(float(row[time]) for row in rows) > EARLIEST


def test_listen_takes_a_file_of_another_rate(ghrtf, folder, tmp_path):
    inputs = folder / "six.sofa", folder / "mics.wav", "--playback", folder / "stereo.wav"
    assert ghrtf("listen", *inputs, "--out", tmp_path).status == 0
    assert_only_the_person((tmp_path / "utterances.csv").read_text(), "start")


def test_beamform_takes_a_loopback_channel(ghrtf, folder, tmp_path):
    inputs = folder / "six.sofa", folder / "loopback.wav", "--playback-channels", 1
    assert ghrtf("beamform", *inputs, "--out", tmp_path / "beam.wav").status == 0
    beam, alone = read_audio(tmp_path / "beam.wav")[0], slice(2 * RATE, 3 * RATE)
    assert len(beam) == len(interruption())
    assert beam[alone].std() < 0.1 * interruption()[alone, :6].std()


@pytest.mark.parametrize("name", ["scene.wav", "scene.mcap"])
def test_a_simulated_robot_is_not_scored_as_a_talker(ghrtf, tmp_path, name):
    array, scene = tmp_path / "array.sofa", tmp_path / name
    write_model(array, sphere())
    robot = "--robot", 15, "--robot-distortion", 25, "--robot-delay", 0.12, "--robot-drift", 50
    person = f"--talker={AZIMUTH},0,start={STARTS}"
    made = ghrtf("simulate", array, "--out", scene, "--duration", 4, person, *robot)
    playback = made.out.splitlines()[-1].removeprefix("Playback: ")

    assert ghrtf("evaluate", array, scene, "--playback", playback, "--out", tmp_path).status == 0
    assert json.loads((tmp_path / "metrics.json").read_text())["detection_rate"] > 0.7
    assert_only_the_person((tmp_path / "estimates.csv").read_text(), "time")
    assert ghrtf("locate", array, scene).out.splitlines()[1].startswith("0.")  # The robot.


def test_playback_that_matches_nothing_is_warned_of(ghrtf, folder, tmp_path):
    write_audio(
        tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.05, (6 * RATE, 7)), RATE
    )
    inputs = folder / "six.sofa", tmp_path / "hiss.wav", "--playback-channels", 7
    assert ghrtf("locate", *inputs).err.count("The playback does not match") == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--playback absent.wav", "absent.wav does not exist"),
        ("--playback mics.wav", "has 6 channels. Give the mono or stereo"),
        ("--playback stereo.wav --playback-channels 1", "two playbacks"),
        ("--playback-channels 8", "no channel 8"),
        ("--playback-channels 1,2,3", "mono or stereo"),
        ("--playback-channels 1,2", "5 channels besides the playback"),
        ("--playback-channels 1 --channels 1-6", "both a microphone and the playback"),
    ],
)
def test_bad_playback_is_refused(ghrtf, folder, monkeypatch, flags, words):
    monkeypatch.chdir(folder)
    assert ghrtf("locate", "six.sofa", "loopback.wav", *flags.split()).refused(words)


@pytest.mark.ros
def test_listen_takes_a_second_device(folder, tmp_path):
    program = "import sys; from ghrtf_array.cli.main import main; sys.exit(main())"
    command = [
        sys.executable,
        "-c",
        program,
        "listen",
        folder / "six.sofa",
        "--out",
        tmp_path / "out",
    ]
    command += ["--device", "virtual", "--device-channels", 8, "--playback-device", "monitor"]
    with VirtualDevice(monitor=True) as device:
        process = Process(command, tmp_path / "log", {**os.environ, **device.env})
        try:
            process.says("Capturing", times=2)
            device.play(interruption()).wait()
            process.says("azimuth")
        finally:
            status = process.stop()
    assert status == 0
    assert_only_the_person((tmp_path / "out/utterances.csv").read_text(), "start")
