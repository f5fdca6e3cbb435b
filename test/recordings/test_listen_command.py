"""`ghrtf listen`, on files and live."""

import csv
import os
import signal
import sys

import numpy as np
import pytest
import soundfile
from support.processes import Process, wait_until
from support.scenes import RATE, scene, sphere, talker
from support.virtual_audio import VirtualDevice

from ghrtf_array import write_model
from ghrtf_array.recordings.audio_files import write_audio


@pytest.fixture(scope="module")
def pair():
    return scene(talker(30, start=0.5), talker(-90, voice=3, start=1.5), duration=4)


@pytest.fixture(scope="module")
def files(tmp_path_factory, pair):
    folder = tmp_path_factory.mktemp("à <deux>")
    write_model(folder / "array.sofa", sphere())
    write_audio(folder / "talk.wav", pair.samples, RATE)
    return folder / "array.sofa", folder / "talk.wav"


def table(folder):
    with (folder / "utterances.csv").open() as file:
        return list(csv.DictReader(file))


def test_it_writes_each_talkers_utterances_and_voice(ghrtf, files, pair, tmp_path):
    outcome = ghrtf("listen", *files, "--out", tmp_path)
    rows = table(tmp_path)
    assert (outcome.status, outcome.err) == (0, "")
    assert list(rows[0]) == ["file", "id", "start", "end", "azimuth", "elevation"]
    assert outcome.out.count("Talker") == len(rows)
    assert {(row["id"], round(float(row["azimuth"]) / 10)) for row in rows} == {("1", 3), ("2", -9)}
    for row in rows:
        dry = pair.references[:, int(row["id"]) - 1]
        span = slice(round(float(row["start"]) * RATE), round(float(row["end"]) * RATE))
        for name, wanted in ((row["file"], dry[span]), (f"voice_{row['id']}.wav", dry)):
            info = soundfile.info(tmp_path / name)
            assert (info.channels, info.samplerate, info.subtype) == (1, RATE, "PCM_16")
            assert np.corrcoef(soundfile.read(tmp_path / name)[0], wanted)[0, 1] > 0.8
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:audio/flac") == 3 * len(rows)
    assert "à &lt;deux&gt;" in page


@pytest.mark.parametrize("frames", [1, RATE])
def test_silence_gives_a_header_and_a_report(ghrtf, files, tmp_path, frames):
    write_audio(tmp_path / "quiet.wav", np.zeros((frames, 8)), RATE)
    outcome = ghrtf("listen", files[0], tmp_path / "quiet.wav", "--out", tmp_path / "out")
    assert "Nobody was heard" in outcome.err
    assert (tmp_path / "out/utterances.csv").read_text() == "file,id,start,end,azimuth,elevation\n"
    assert {f.name for f in (tmp_path / "out").iterdir()} == {"report.html", "utterances.csv"}


def test_bad_requests_are_refused(ghrtf, files, tmp_path):
    out = ("--out", tmp_path / "out")
    assert ghrtf("listen", files[0], *out).refused("either INPUT or --device")
    assert ghrtf("listen", *files, "--device", "USB", *out).refused("either INPUT or --device")
    assert ghrtf("listen", *files).refused("Give --out")
    assert ghrtf("listen", *files, *out, "--pause", "0").refused("from 0.2 to 5")
    assert ghrtf("listen", *files, *out, "--duration", "3").refused("for --device")
    assert not list(tmp_path.iterdir())


@pytest.mark.ros
def test_it_listens_to_a_device_until_ctrl_c(files, pair, tmp_path):
    program = "import sys; from ghrtf_array.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "listen", files[0], "--out", tmp_path / "out"]
    with VirtualDevice() as device:
        env = {**os.environ, **device.env}
        absent = Process([*command, "--device", "absent"], tmp_path / "absent.log", env)
        assert absent.ends() == 2
        assert "virtual_array" in absent.output
        process = Process([*command, "--device", "virtual"], tmp_path / "log", env)
        try:
            process.says("Capturing")
            device.play(pair.samples)
            wait_until(lambda: process.lines("azimuth 30") and process.lines("azimuth -90"))
        finally:
            status = process.stop(signal.SIGINT)
    assert status == 0
    assert {row["id"] for row in table(tmp_path / "out")} == {"1", "2"}
