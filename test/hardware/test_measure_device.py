"""`ghrtf measure` through real PortAudio, with a simulated head in the loop."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.builds import Build, random_stage
from support.head_loop import HeadLoop
from support.processes import wait_until
from support.virtual_audio import VirtualDevice

from ghrtf_array.audio.filters import convolve
from ghrtf_array.audio.resample import resample
from ghrtf_array.hardware.measure_job import plan_directions

pytestmark = pytest.mark.ros


class Conversation(subprocess.Popen):
    """`ghrtf measure` in a process of its own, whose prompts the test answers."""

    def __init__(self, device, log, *arguments):
        command = [Path(sys.executable).with_name("ghrtf"), "measure", *map(str, arguments)]
        self._log, self._read = log, 0
        with log.open("wb") as file:
            env = {**os.environ, **device.env}
            super().__init__(command, env=env, stdin=subprocess.PIPE, stdout=file, stderr=file)

    def __exit__(self, *error):
        self.kill()
        super().__exit__(*error)

    @property
    def output(self):
        return self._log.read_text()

    def expect(self, words):
        """Wait for `words`, and retake whatever a busy machine spoils meanwhile."""
        while True:
            wait_until(
                lambda: any(w in self.output[self._read :] for w in (words, "Enter retakes")),
                lambda: f"{words!r} in:\n{self.output}",
            )
            said = self.output[self._read :]
            self._read += len(said)
            if words in said:
                return said
            assert self.output.count("Enter retakes") < 8, self.output
            self.answer()

    def answer(self, line=""):
        self.stdin.write(f"{line}\n".encode())
        self.stdin.flush()


@pytest.fixture
def device():
    with VirtualDevice(channels=8) as device:
        yield device


@pytest.fixture
def one_direction(tmp_path):
    (tmp_path / "plan.csv").write_text("azimuth,elevation\n30,0\n")
    return "--plan", tmp_path / "plan.csv", "--out", tmp_path / "takes"


def test_measure_resumes_and_validate_finds_the_crossed_wires(
    ghrtf, array, model, device, tmp_path
):
    stage, build, plan = random_stage(model, 0), Build.healthy(8), plan_directions(4)
    build.microphones[[1, 4]] = 4, 1
    settings = (array, "--out", tmp_path / "takes", "--directions", 4)
    settings += ("--device", HeadLoop.name, "--speaker", HeadLoop.name)

    def take(user, number):
        user.expect(f"{number} of 4: put the loudspeaker")
        head.response = build.wire(stage.impulse_response(1.2 * plan[number - 1]))
        user.answer()

    with HeadLoop(device) as head:
        with Conversation(device, tmp_path / "first.log", *settings) as user:
            take(user, 1)
            assert head.peak < 0.04
            take(user, 2)
            user.send_signal(signal.SIGINT)
            assert user.wait(20) == 130
        assert 0.03 < head.peak < 0.07
        first_take = (tmp_path / "takes" / "az+000_el+00.wav").read_bytes()
        with Conversation(device, tmp_path / "second.log", *settings) as user:
            for number in (2, 3, 4):
                take(user, number)
            user.expect("Takes: 4")
            assert user.wait(20) == 0
    assert (tmp_path / "takes" / "az+000_el+00.wav").read_bytes() == first_take

    assert ghrtf("validate", array, tmp_path / "takes", "--out", tmp_path / "check").status == 1
    (fault,) = json.loads((tmp_path / "check" / "validation.json").read_text())["faults"]
    assert (fault["kind"], fault["channels"]) == ("swapped", [2, 5])
    mended = ("--channels", ",".join(map(str, fault["channel_map"])))
    assert (
        ghrtf("validate", array, tmp_path / "takes", "--out", tmp_path / "c", *mended).status == 0
    )


@pytest.mark.slow
def test_without_prompts_a_clipped_take_is_repeated_more_quietly(
    array, device, one_direction, tmp_path
):
    settings = ("--device", HeadLoop.name, "--speaker", HeadLoop.name, "--no-prompts", "--wait", 0)
    with HeadLoop(device) as head:
        head.response = np.full((1, 8), 50.0)
        with Conversation(device, tmp_path / "log", array, *one_direction, *settings) as user:
            assert user.wait(60) == 0, user.output
    assert "It clipped" in user.output
    assert "The next sweep is at -42 dB" in user.output


@pytest.mark.slow
def test_a_silent_loudspeaker_is_never_turned_up(array, device, one_direction, tmp_path):
    settings = (array, *one_direction, "--device", HeadLoop.name, "--speaker", HeadLoop.name)
    with HeadLoop(device) as head, Conversation(device, tmp_path / "log", *settings) as user:
        for prompt in ("Enter starts", "not heard whole"):
            user.expect(prompt)
            user.answer()
        user.expect("not heard whole")
        user.answer("s")
        assert user.wait(20) == 1
    assert head.peak < 0.04
    assert not (tmp_path / "takes").exists()


@pytest.mark.slow
def test_a_phone_can_play_the_sweep(array, device, one_direction, tmp_path):
    settings = (array, *one_direction, "--device", device.name, "--phone")
    with Conversation(device, tmp_path / "log", *settings) as user:
        user.expect("Enter starts")
        played, rate = soundfile.read(tmp_path / "takes" / "sweep.wav")
        heard = convolve(resample(played[:, :1], rate, 16000), np.eye(8)[:, None])
        user.answer()
        user.expect("Play sweep.wav now")
        device.play(np.pad(heard, ((16000, 0), (0, 0))))
        assert user.wait(60) == 0, user.output
    response = soundfile.read(tmp_path / "takes" / "az+030_el+00.wav")[0]
    assert np.diff(response.argmax(axis=0)).tolist() == [1] * 7
