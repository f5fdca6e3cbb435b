"""Every shipped launch file and configuration loads, and bad parameters are refused."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.audio_topics import messages, pcm, vectors
from support.launch import SHARE, read_launch
from support.sphere_array import syllables
from support.virtual_audio import VirtualDevice

from ghrtf_array.audio.capture import CaptureOptions
from ghrtf_array.audio.stream import InputOptions
from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.listen.options import BeamOptions, LocateOptions, VoiceOptions
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.model.ideal import free_field_model
from ghrtf_array.nodes import options

CONFIG = SHARE / "config"
LISTENING = (
    options.EchoOptions,
    options.ArrayOptions,
    options.FeedOptions,
    options.ListenOptions,
    options.PeerOptions,
)
CLASSES = {
    "capture_node": (
        options.ArrayOptions,
        CaptureOptions,
        options.EchoOptions,
        options.PauseOptions,
        options.WireOptions,
    ),
    "replay_node": (options.ArrayOptions, InputOptions, options.ReplayOptions),
    "doa_node": (*LISTENING, LocateOptions, options.MarkerOptions),
    "beamformer_node": (*LISTENING, BeamOptions, options.WireOptions),
    "voices_node": (*LISTENING, LocateOptions, VoiceOptions),
}


def parameters_of(graph, name, *arguments, classes=None):
    """Return the options that a node of this name gets from its ROS arguments."""
    from rclpy.node import Node

    from ghrtf_array.nodes.parameters import Parameters

    node = Node(name, context=graph.node.context, cli_args=["--ros-args", *arguments])
    try:
        return Parameters(node, *classes or CLASSES[name], others=options.ROBOT_PARAMETERS)
    finally:
        node.destroy_node()


def launched(graph, file, **arguments):
    nodes = read_launch(file, **arguments).nodes
    return {n.executable: parameters_of(graph, n.executable, *n.ros_arguments) for n in nodes}


def test_these_tests_know_every_shipped_file():
    assert {path.name for path in [*CONFIG.iterdir(), *(SHARE / "launch").glob("*.*")]} == {
        *(f"{name}.launch.xml" for name in ("design", "record", "replay", "robot")),
        *(
            f"{name}.yaml"
            for name in ("bundled_head", "design", "replay", "respeaker_usb", "robot")
        ),
        *("respeaker_usb.csv", "sources.rviz", "on_failure.py"),
    }


@pytest.mark.ros
def test_the_default_files_hold_the_defaults(graph):
    for name, parameters in launched(graph, "robot.launch.xml").items():
        assert [parameters[kind] for kind in CLASSES[name]] == [kind() for kind in CLASSES[name]]
    replay = launched(graph, "replay.launch.xml", input="a.wav")["replay_node"]
    assert (replay[InputOptions], replay[options.ReplayOptions].rate) == (InputOptions(), 1)
    assert replay[options.ReplayOptions].wait_for == ("doa_node", "beamformer_node", "voices_node")


@pytest.mark.ros
def test_arguments_replace_the_file_only_when_they_are_given(graph):
    preset = {"config": CONFIG / "respeaker_usb.yaml", "namespace": "robot/head"}
    capture = launched(graph, "robot.launch.xml", **preset)["capture_node"][CaptureOptions]
    assert (capture.device, capture.channels) == ("ReSpeaker", (2, 3, 4, 5))
    nodes = launched(graph, "robot.launch.xml", **preset, device="USB: - (hw:1,0)")
    assert {node[options.EchoOptions].loopback for node in nodes.values()} == {(6,)}
    assert nodes["capture_node"][CaptureOptions].device == "USB: - (hw:1,0)"
    assert list(launched(graph, "robot.launch.xml", capture="false")) == [
        "doa_node",
        "beamformer_node",
        "voices_node",
    ]


@pytest.mark.ros
def test_the_design_launch_file_passes_its_arguments(graph):
    design = pytest.importorskip("ghrtf_array.nodes.workstation.designer", exc_type=ImportError)
    from ghrtf_array.design.options import DesignFiles, SearchOptions

    (node,) = read_launch("design.launch.xml", head="my head.stl", mics="4,6").nodes
    classes = (*design.DESIGN_OPTIONS, design.DesignNodeOptions)
    parameters = parameters_of(graph, node.executable, *node.ros_arguments, classes=classes)
    assert (parameters[DesignFiles].head, parameters[SearchOptions].mics) == ("my head.stl", (4, 6))


@pytest.mark.parametrize("namespace", ["", "left", "/left"])
def test_the_record_launch_file_takes_what_replay_needs(namespace):
    arguments = {"bag": "my bag", "namespace": namespace, "truth": "/mocap/talker"}
    (command,) = read_launch("record.launch.xml", **arguments).commands
    assert command[:6] == ["ros2", "bag", "record", "--output", "my bag", "--regex"]
    prefix = "/left" if namespace else ""
    wanted = [f"{prefix}/{topic}" for topic in ("audio_stamped", "audio_info", "sources")]
    wanted += [f"{prefix}/playback/audio_stamped", f"{prefix}/playback/audio_info"]
    wanted += ["/tf", "/tf_static", "/mocap/talker"]
    others = [
        f"{prefix}/beam/audio_stamped",
        f"{prefix}/cleaned/audio_stamped",
        "/right/audio_stamped",
        "/camera/image",
    ]
    assert [topic for topic in wanted + others if re.search(command[6], topic)] == wanted


def test_rviz_is_given_a_configuration_that_shows_the_markers():
    ((program, flag, path),) = read_launch("robot.launch.xml", rviz="true").commands
    assert (program, flag, path) == ("rviz2", "-d", str(CONFIG / "sources.rviz"))
    displays = yaml.safe_load((CONFIG / "sources.rviz").read_text())["Visualization Manager"]
    topics = {d["Class"]: d["Topic"]["Value"] for d in displays["Displays"] if "Topic" in d}
    assert topics == {"rviz_default_plugins/MarkerArray": "markers"}
    policies = {d["Topic"]["Durability Policy"] for d in displays["Displays"] if "Topic" in d}
    assert policies == {"Transient Local"}


@pytest.mark.ros
def test_the_bundled_head_preset_runs(graph, cards):
    from visualization_msgs.msg import MarkerArray

    cards.add("Interface", 10)
    markers = graph.record(MarkerArray, "markers", latched=True)  # As RViz does.
    beam = graph.record(messages.AudioDataStamped, "beam/audio_stamped")
    nodes = graph.launch("robot.launch.xml", cards.env, config=CONFIG / "bundled_head.yaml")
    graph.wait(lambda: pcm(beam).any())
    assert not any(node.lines("No array is set") for node in nodes.values())
    mesh = graph.wait(lambda: [m for a in markers for m in a.markers if m.ns == "head"])[
        0
    ].mesh_resource
    assert (SHARE / mesh.removeprefix("package://ghrtf_array/")).is_file()


@pytest.mark.ros
def test_the_respeaker_preset_finds_a_talker_on_channels_2_to_5(graph):
    from geometry_msgs.msg import Vector3Stamped

    positions = np.loadtxt(
        CONFIG / "respeaker_usb.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)
    )
    write_model(graph.folder / "respeaker.sofa", free_field_model(positions))
    sound, talker = syllables(10), from_angles(70, 30)
    phase = 2j * np.pi * np.outer(np.fft.rfftfreq(len(sound), 1 / 16000), positions @ talker / 343)
    microphones = np.fft.irfft(np.fft.rfft(sound)[:, None] * np.exp(phase), axis=0)
    others = syllables(10, seed=1)[:, None]
    directions = graph.record(Vector3Stamped, "doa")
    with VirtualDevice(channels=6) as device:
        arguments = {"array": graph.folder / "respeaker.sofa", "device": device.name}
        nodes = graph.launch(
            "robot.launch.xml", device.env, config=CONFIG / "respeaker_usb.yaml", **arguments
        )
        nodes["doa_node"].says("Audio is 4 channels")
        device.play(np.hstack([others, microphones, 0 * others]))
        graph.wait(lambda: len(directions) > 8)
    assert np.median(angle_between(vectors(directions), talker)) < 5


@pytest.mark.ros
def test_parameters_are_read_as_people_write_them(graph):
    words = ["-p", "max_delay:=2", "-p", "band:=[200,4000]", "-p", "device:=for_capture_node"]
    parameters = parameters_of(graph, "doa_node", *words)
    assert parameters[options.FeedOptions].max_delay == 2.0
    assert parameters[LocateOptions].band == (200.0, 4000.0)
    for word, message in [
        ("sorces:=2", "no parameter 'sorces'. Did you mean sources?"),
        ("devcie:=USB", "no parameter 'devcie'. Did you mean device?"),
        ("Array:=a.sofa", "no parameter 'Array'. Did you mean array?"),
        ("sources:=7", "sources must be from 1 to 4, not 7"),
        ("adapt:=perhaps", "adapt must be true or false"),
    ]:
        with pytest.raises(InputError, match=re.escape(message)):
            parameters_of(graph, "doa_node", "-p", word)


@pytest.mark.ros
def test_parameters_that_a_robot_gives_to_all_its_nodes_are_ignored(graph, caplog):
    names = ["base_frame", "frame_id", "gains.p", "robot_name", "update_rate", "yaw_rate"]
    words = [word for name in names for word in ("-p", f"{name}:=1")]
    for node, classes in CLASSES.items():
        parameters = parameters_of(graph, node, *words)
        assert [parameters[kind] for kind in classes] == [kind() for kind in classes]
    assert f"ignored: {', '.join(names)}." in caplog.text


@pytest.mark.ros
@pytest.mark.parametrize("release", ["this", "first"])
def test_a_design_folder_works_wherever_it_is_put(graph, sphere_sofa, release):
    folder = graph.folder / "on the röbot"
    folder.mkdir()
    shutil.copy(sphere_sofa, folder / "array.sofa")
    (folder / "design.json").write_text("{}")
    heading, array = {
        "this": ("", "$(dirname)/array.sofa"),
        "first": (
            "# For robot.launch.xml. If array.sofa is copied elsewhere, correct its path here.\n",
            "/home/designer/my_array/array.sofa",
        ),
    }[release]
    (folder / "robot.yaml").write_text(f"{heading}/**:\n  ros__parameters:\n    array: {array}\n")
    nodes = graph.launch(
        "robot.launch.xml", config=folder / "robot.yaml", capture="false", voices="false"
    )
    for node in nodes.values():
        node.says("Ready", str(folder / "array.sofa"))


@pytest.mark.ros
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_path_starts_from_the_file_that_gave_it(graph, monkeypatch, encoding):
    words = []
    for folder, line in [("one", "array: $(dirname)/é.sofa"), ("two", "# $(dirname)/é.sofa")]:
        file = graph.folder / folder / "robot.yaml"
        file.parent.mkdir()
        file.write_text(f"/**:\n  ros__parameters:\n    frame: a\n    {line}\n", encoding)
        words += ["--params-file", str(file)]
    monkeypatch.setattr("sys.argv", words)
    array = parameters_of(graph, "doa_node", *words)[options.ArrayOptions].array
    assert array == graph.folder / "one" / "é.sofa"


@pytest.mark.ros
def test_a_node_with_bad_input_says_one_line_and_ends_with_status_2(graph):
    stranger = graph.folder / "other" / "audio_common_msgs"
    (stranger / "msg").mkdir(parents=True)
    for file in (stranger / "__init__.py", stranger / "msg" / "__init__.py"):
        file.touch()
    nodes = {
        "missing.sofa does not exist": graph.start("beamformer_node", array="missing.sofa"),
        "other package of that name": graph.start(
            "doa_node", env={"PYTHONPATH": str(stranger.parent)}
        ),
    }
    for words, node in nodes.items():
        assert node.ends() == 2
        assert len(node.lines(words)) == len(node.output.splitlines()) == 1


def test_the_manual_names_every_parameter():
    manual = (Path(__file__).parents[2] / "docs" / "robot.md").read_text()
    assert [name for name in options.ROBOT_PARAMETERS if f"`{name}`" not in manual] == []
