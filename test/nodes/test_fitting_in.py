"""The nodes inside somebody's robot: its launch file, its mistakes, its switch and its neck."""

import os
import shutil
import signal
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
from support.audio_topics import Microphones, Statuses, gaps, messages, set_stamp
from support.launch import read_launch
from support.processes import Process
from support.sphere_array import heard, syllables
from support.virtual_audio import VirtualDevice

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_an_isolated_include_neither_takes_nor_leaks_arguments(tmp_path):
    (tmp_path / "robot.yaml").touch()
    launch = read_launch(EXAMPLES / "my_robot.launch.xml", ears=tmp_path, use_sim_time="true")
    own = {"config": "indoor", "device": "/dev/ttyUSB0", "ears": str(tmp_path)}
    assert launch.values == {**own, "use_sim_time": "true"}
    words = set(launch.nodes[0].ros_arguments)
    assert {str(tmp_path / "robot.yaml"), 'if_set.device:=""', "use_sim_time:=true"} < words


@pytest.mark.parametrize(
    ("name", "given"),
    [("robot", {}), ("design", {}), ("replay", {"input": "a"}), ("record", {"bag": "a"})],
)
def test_a_plain_include_leaks_no_default(name, given):
    assert read_launch(f"{name}.launch.xml", **given).values == given


def test_systemd_accepts_the_unit(tmp_path):
    if not shutil.which("systemd-analyze") and os.environ.get("CI") != "true":
        pytest.skip("systemd is not installed")
    command = ["systemd-analyze", "verify", "--user", EXAMPLES / "ghrtf_array.service"]
    env = {**os.environ, "XDG_RUNTIME_DIR": str(tmp_path), "HOME": str(tmp_path)}
    run = subprocess.run(command, env=env, capture_output=True, text=True)
    # It only warns of a key or a value that it does not know.
    assert (run.returncode, "ghrtf_array" in run.stderr) == (0, False), run.stderr


@pytest.mark.ros
def test_a_mistyped_config_ends_every_node(graph):
    for node in graph.launch("robot.launch.xml", config="config/robto.yaml").values():
        assert node.ends() == 2
        assert node.lines("config/robto.yaml does not exist") == node.output.splitlines()


@pytest.mark.ros
def test_the_bundled_model_is_a_warning_unless_it_was_named_and_so_is_a_dead_peer(graph, cards):
    cards.add("Interface", 8)
    statuses = {
        name: Statuses(graph, name) for name in ("capture_node", "doa_node", "beamformer_node")
    }
    nodes = graph.launch("robot.launch.xml", cards.env, voices="false")
    for name in ("capture_node", "doa_node"):
        nodes[name].says("WARN", "No array is set", "bundled")
        assert statuses[name].wait(lambda status: "No array is set" in status["message"])["level"]

    def is_adrift(status):
        return status["level"] == 1 and "No directions come from doa_node" in status["message"]

    nodes["doa_node"].kill()
    statuses["beamformer_node"].wait(is_adrift)
    nodes["beamformer_node"].says("WARN", "No directions come")
    graph.start("doa_node")
    statuses["beamformer_node"].wait(lambda status: status["level"] < 2 and not is_adrift(status))


@pytest.mark.ros
def test_a_pause_releases_the_device_and_outlasts_a_crash(graph, sphere_sofa):
    from std_msgs.msg import Bool
    from std_srvs.srv import SetBool

    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    states = graph.record(Bool, "capture_paused", latched=True)
    statuses = Statuses(graph, "doa_node")
    graph.start("doa_node", array=sphere_sofa, max_delay=60)

    def pause(data):
        assert graph.call(SetBool, "capture_node/pause", data=data).success
        graph.wait(lambda: states and states[-1].data == data)

    with VirtualDevice() as device:
        parameters = {"device": device.name, "array": sphere_sofa, "device_latency": 1}
        node = graph.start("capture_node", env=device.env, **parameters)
        statuses.wait(lambda status: status["level"] < 2 and audio)
        assert device.listeners() == 1
        pause(True)
        graph.wait(lambda: device.listeners() == 0)
        for _ in range(4):
            before = statuses.wait(lambda status: status["message"] == "Capture is paused.")
        heard_before = len(audio)

        pause(False)
        graph.wait(lambda: len(audio) > heard_before + 5)
        assert (paused := gaps(audio, 8).max()) > 2
        after = statuses.wait(
            lambda status: status["level"] < 2 and "paused" not in status["message"]
        )
        assert float(after["missing_s"]) - float(before["missing_s"]) < paused

        pause(True)
        node.send_signal(signal.SIGKILL)
        node = graph.start(
            "capture_node", "-r", "audio_stamped:=again", env=device.env, **parameters
        )
        again = graph.record(messages.AudioDataStamped, "again")
        node.says("Capture is paused")
        Statuses(graph, "capture_node").wait(lambda status: status["interruptions"] == "0")
        assert (device.listeners(), again, node.lines("Capturing")) == (0, [], [])
        assert node.stop() == 0


@pytest.mark.ros
def test_the_example_turns_the_neck_and_a_terminal_shows_degrees(graph, sphere_sofa):
    from sensor_msgs.msg import JointState
    from trajectory_msgs.msg import JointTrajectory

    goals = graph.record(JointTrajectory, "joint_trajectory")
    joints, microphones = graph.publisher(JointState, "joint_states"), Microphones(graph)
    graph.start("doa_node", array=sphere_sofa, max_delay=600)
    terminal = graph.start("directions_node")
    command = [sys.executable, EXAMPLES / "turn_neck.py"]
    graph.processes.append(Process(command, graph.folder / "neck.log", dict(os.environ)))
    microphones.describe()
    graph.wait(lambda: graph.node.count_publishers("/joint_trajectory"))
    graph.wait(lambda: graph.node.count_subscribers("/doa") and joints.get_subscription_count())

    def turns_to(goal, neck, azimuth):
        """Speak from `azimuth` of a head that is held at `neck`, until it is sent to `goal`."""
        blocks = cycle(np.split(heard(syllables(1.6), azimuth, 10), 50))
        state = JointState(name=["wrist", "neck_yaw"], position=[1.0, np.radians(neck)])

        def is_sent():
            set_stamp(state, microphones.next_ns)
            joints.publish(state)
            microphones.send(next(blocks), block=512)
            return goals and abs(np.degrees(goals[-1].points[0].positions[0]) - goal) < 6

        graph.wait(is_sent, f"a goal of {goal} degrees")

    microphones.wait_for_subscribers()
    graph.wait(lambda: graph.node.count_subscribers("/sources"))
    turns_to(50, neck=20, azimuth=30)
    turns_to(-80, neck=0, azimuth=-130)
    turns_to(-20, neck=-80, azimuth=60)
    assert goals[-1].joint_names == ["neck_yaw"]

    terminal.says("time,id,azimuth,elevation,confidence")

    def shown():
        rows = [line.split(",") for line in terminal.lines(",") if line[0].isdigit()]
        return [row for row in rows if len(row) == 5 and abs(float(row[2]) - 60) < 3]

    talk = heard(syllables(1.6), 60, 10)
    blocks = cycle(np.split(talk, 50))
    rows = graph.wait(lambda: microphones.send(next(blocks), block=512) or shown()[4:])
    assert np.median([float(row[3]) for row in rows]) == pytest.approx(10, abs=5)


@pytest.mark.ros
def test_a_workstations_job_on_a_robot_names_what_is_missing(graph):
    (graph.folder / "sitecustomize.py").write_text("import sys\nsys.modules['numba'] = None\n")
    path = os.pathsep.join([str(graph.folder), str(EXAMPLES.parent)])
    script = "import sys, ghrtf_array.cli.main as m; sys.exit(m.main('solve head --out x'.split()))"
    env = {**os.environ, "PYTHONPATH": path}
    command = Process([sys.executable, "-c", script], graph.folder / "command.log", env)
    for process in (command, graph.start("design_node", env=env)):
        assert process.ends() == 2
        assert process.lines("package numba", "workstation") == process.output.splitlines()
