"""What only `ros2 launch` itself can show. It is in no wheel, so these need an installed ROS."""

import os
import re
import shutil
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from support.audio_topics import Statuses
from support.processes import Process
from support.sphere_array import heard, syllables

from ghrtf_array.recordings.audio_files import write_audio

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed"),
]

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def launch(graph):
    started = []

    def start(file, env=None, **arguments):
        target = [file] if isinstance(file, Path) else ["ghrtf_array", file]
        command = ["ros2", "launch", *target, *(f"{k}:={v}" for k, v in arguments.items())]
        environment = {**os.environ, "PYTHONUNBUFFERED": "1", **(env or {})}
        started.append(Process(command, graph.folder / f"{len(started)}.log", environment))
        return started[-1]

    yield start
    for launcher in started:
        launcher.send_signal(signal.SIGINT)
        with suppress(AssertionError):
            launcher.ends()


def pid(launcher, node, times=1):
    return int(re.search(r"pid \[(\d+)", launcher.says(node, "process started", times=times))[1])


def test_a_crashed_node_starts_again_and_one_with_bad_input_does_not(
    graph, launch, cards, sphere_sofa
):
    cards.add("USB Mono", 1)
    launcher = launch("robot.launch.xml", cards.env, array=sphere_sofa, voices="false")
    launcher.says("offers 1 channel")
    for count in (1, 2):
        launcher.says("[doa_node]: Ready", times=count)
        os.kill(pid(launcher, "doa_node", count), signal.SIGKILL)
        launcher.says(f"doa_node has crashed, and starts again in {count} s")
    launcher.says("[doa_node]: Ready", sphere_sofa.name, times=3)
    assert len(launcher.lines("capture_node", "process started")) == 1
    assert launcher.stop() == 0
    assert launcher.lines("doa_node", "finished cleanly")


@pytest.mark.parametrize(
    ("file", "arguments", "words"),
    [
        ("robot.launch.xml", {"config": "config/robto.yaml"}, "robto.yaml does not exist"),
        ("replay.launch.xml", {"input": "missing.wav"}, "missing.wav does not exist"),
        ("design.launch.xml", {"head": "missing.stl"}, "missing.stl does not exist"),
    ],
)
def test_a_failed_launch_ends_with_status_1(launch, file, arguments, words):
    launcher = launch(file, **arguments)
    assert launcher.ends() == 1
    assert launcher.lines(words)
    assert not launcher.lines("is not running")


def test_a_good_replay_ends_with_status_0(graph, launch, sphere_sofa):
    file, out = graph.folder / "a talk.wav", graph.folder / "out"
    write_audio(file, heard(syllables(2), 30), 16000)
    assert launch("replay.launch.xml", input=file, array=sphere_sofa, out=out).ends() == 0
    assert (out / "beam.wav").is_file()


def test_the_example_include_is_isolated(graph, launch, cards, sphere_sofa):
    cards.add("Interface", 8)
    shutil.copy(sphere_sofa, graph.folder / "array.sofa")
    parameters = "/**:\n  ros__parameters:\n    array: $(dirname)/array.sofa\n"
    (graph.folder / "robot.yaml").write_text(parameters)
    launcher = launch(EXAMPLES / "my_robot.launch.xml", cards.env, ears=graph.folder)
    launcher.says("still has indoor and /dev/ttyUSB0")
    launcher.says("[ears.doa_node]: Ready", str(graph.folder / "array.sofa"))
    Statuses(graph, "ears/beamformer_node").wait(lambda status: status["level"] < 2)
