"""The documented Python API, and the command's help."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyroomacoustics
import pytest
import soundfile

import ghrtf_array
from ghrtf_array.cli.main import COMMANDS
from ghrtf_array.simulate.speech_file import bundled_speech

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "python.md").read_text()


def test_every_public_name_exists_and_is_documented():
    for name in ghrtf_array.__all__:
        assert getattr(ghrtf_array, name).__name__ == name
        assert f"`{name}" in PAGE


def test_the_example_finds_the_talker(tmp_path, monkeypatch, capsys):
    room = pyroomacoustics.AnechoicRoom(fs=16000)
    room.add_source([3, 3 * np.sqrt(3), 0], signal=bundled_speech(0, 16000)[:48000])
    room.add_microphone_array(0.04 * np.array([[1, -1, -1, 1], [1, 1, -1, -1], [0, 0, 0, 0]]))
    room.simulate()
    samples = room.mic_array.signals.T
    monkeypatch.chdir(tmp_path)
    soundfile.write("talk.wav", 0.5 * samples / abs(samples).max(), 16000)

    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})

    azimuths = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert np.median(azimuths) == pytest.approx(60, abs=2)
    assert soundfile.info("beam.wav").frames == len(samples)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_an_example_and_a_line_in_the_reference(ghrtf, command):
    assert f"ghrtf {command}" in ghrtf(command, "--help").out.partition("Example")[2]
    assert f"`ghrtf {command}" in (ROOT / "docs" / "reference.md").read_text()


def test_help_loads_nothing_heavy():
    program = "import sys; from ghrtf_array.cli.main import main; main(['-h']); print(*sys.modules)"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"beamform" in result.stdout
    assert b"numpy" not in result.stdout.split()


def test_an_unknown_command_gets_the_nearest(ghrtf):
    assert ghrtf("desing").refused("Did you mean design?")


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
