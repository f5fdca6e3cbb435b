"""replay_node, and the launch file that ends with a score."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import bags
from support.audio_topics import messages, stamps
from support.sphere_array import heard, syllables

from ghrtf_array import Listener, from_angles, read_model, to_angles, write_model
from ghrtf_array.evaluate.truth import TrueSource, Truth
from ghrtf_array.recordings.audio_files import read_audio, write_audio
from ghrtf_array.recordings.inputs import open_audio
from ghrtf_array.simulate.bag_file import write_bag
from ghrtf_array.transforms import Mount

pytestmark = pytest.mark.ros

SOUND = syllables(3)
SAMPLES = (np.round(heard(SOUND, -130, 15) * 32768) / 32768).astype(np.float32)


@pytest.fixture
def bag(tmp_path):
    truth = Truth((TrueSource.fixed("talker", from_angles(-130, 15)),))
    write_bag(tmp_path / "a talk.mcap", SAMPLES, 16000, truth)
    return tmp_path / "a talk.mcap"


def test_a_file_a_bag_and_the_nodes_give_the_same_estimates(graph, ghrtf, sphere_sofa, bag):
    write_audio(graph.folder / "talk.wav", SAMPLES, 16000)
    from_file = ghrtf("locate", sphere_sofa, graph.folder / "talk.wav").out
    assert ghrtf("locate", sphere_sofa, bag).out == from_file
    expected = np.array(list(csv.reader(io.StringIO(from_file)))[1:], float)
    assert len(expected) > 10

    out = graph.folder / "my results"
    arguments = {"input": bag, "array": sphere_sofa, "out": out, "rate": 4, "namespace": "lab"}
    nodes = graph.launch("replay.launch.xml", **arguments)
    assert [node.ends() for node in nodes.values()] == [0, 0, 0, 0]

    with (out / "estimates.csv").open() as file:
        columns = ("time", "id", "azimuth", "elevation", "confidence")
        found = np.array([[row[key] for key in columns] for row in csv.DictReader(file)], float)
    assert found.shape == expected.shape
    assert np.all(np.abs(found - expected) <= [0.001, 0, 0.06, 0.06, 0.006])

    metrics = json.loads((out / "metrics.json").read_text())
    assert metrics["mean_error_deg"] < 2
    assert metrics["detection_rate"] > 0.85
    assert nodes["replay_node"].lines("Report:", str(out / "report.html"))
    beam, rate = read_audio(out / "beam.wav")
    assert (len(beam), rate) == (pytest.approx(48000, abs=600), 16000)
    assert np.corrcoef(beam[32000:47000, 0], SOUND[32000:47000])[0, 1] > 0.98


@pytest.mark.parametrize("turns", [False, True])
def test_the_command_the_nodes_and_the_api_hear_the_same(graph, ghrtf, sphere_sofa, turns):
    """One talker, and then another elsewhere; or the same one, after the head has turned.

    The head that turns is on a link whose z is forward and whose y is up.
    """
    lying = Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    if turns:
        mounted = {"frame": "head_aligned", "mount": Mount("head", "z", "y")}
        model, sphere_sofa = read_model(sphere_sofa), graph.folder / "mounted.sofa"
        write_model(sphere_sofa, replace(model, **mounted))
    pause = np.zeros((8000, 8))
    samples = np.vstack([heard(SOUND[:24000], 30), pause, heard(SOUND[:32000], -70)])
    steps = np.round(32768 * samples).astype(np.int16)

    def yaw(time):
        return Rotation.from_euler("z", np.interp(time, [1.6, 1.9], [0, 100]), degrees=True)

    times = np.arange(0, 4.2, 0.02)
    tf = [bags.tf_entry(t, "odom", "head", turn=(yaw(t) * lying).as_quat()) for t in times]
    bag = bags.write_mcap(graph.folder / "a.mcap", bags.audio_entries(steps) + tf * turns)
    orientation = (lambda time: yaw(time).as_matrix()) if turns else None
    listener = Listener(read_model(sphere_sofa), 16000, orientation=orientation)
    api = listener.push(steps / 32768)
    expected = np.array(
        [
            [e.time, s.id, *to_angles(s.direction), s.confidence]
            for e in api.estimates
            for s in e.sources
        ]
    )
    assert set(expected[:, 1]) == ({1} if turns else {1, 2})

    out, truth = graph.folder / "out", graph.folder / "truth.csv"
    truth.write_text("azimuth,elevation\n30,0\n")
    ghrtf("evaluate", sphere_sofa, bag, "--truth", truth, "--out", out / "evaluate")
    ghrtf("beamform", sphere_sofa, bag, "--out", out / "command.wav")
    arguments = {"input": bag, "array": sphere_sofa, "truth": truth, "out": out, "rate": 4}
    nodes = graph.launch("replay.launch.xml", fixed_frame="odom" * turns, **arguments)
    assert [node.ends() for node in nodes.values()] == [0, 0, 0, 0]

    tables = [(folder / "estimates.csv").read_text() for folder in (out, out / "evaluate")]
    for table in (*tables, ghrtf("locate", sphere_sofa, bag).out):
        found = np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1)
        assert found.shape == expected.shape
        assert np.all(np.abs(found - expected) <= [0.001, 0, 0.06, 0.06, 0.006])
    for name in ("command.wav", "beam.wav"):
        beam = read_audio(out / name)[0][:63000, 0]
        assert np.abs(beam - api.beam.samples[:63000]).max() < 1e-4, name


def test_it_waits_for_a_subscriber_and_plays_every_sample_with_the_clock(graph, bag):
    from rosgraph_msgs.msg import Clock

    clock = graph.record(Clock, "/clock")
    info = graph.record(messages.AudioInfo, "audio_info", latched=True)
    node = graph.start("replay_node", input=bag, rate=2, channels="8,1")
    node.says("Waiting for a node")
    graph.wait(lambda: info)
    assert not clock

    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    assert node.ends() == 0
    assert (info[0].channels, info[0].sample_format) == (2, "F32LE")
    graph.wait(lambda: sum(len(message.audio.data) for message in audio) == 48000 * 2 * 4)
    played = np.concatenate([np.frombuffer(message.audio.data, "<f4") for message in audio])
    np.testing.assert_array_equal(played.reshape(-1, 2), SAMPLES[:, [7, 0]])
    with open_audio(bag) as stream:
        assert stamps(audio)[0] == stream.start_ns
    graph.wait(
        lambda: (
            clock[-1].clock.sec * 10**9 + clock[-1].clock.nanosec == stamps(audio)[0] + 3 * 10**9
        )
    )
    began, ended = (float(node.says(word).split("[")[2][:-2]) for word in ("Playing", "Played"))
    assert ended - began > 1.4


@pytest.mark.slow
def test_an_interrupted_replay_leaves_no_files(graph, sphere_sofa, bag):
    out = graph.folder / "out"
    nodes = graph.launch("replay.launch.xml", input=bag, array=sphere_sofa, out=out, rate=0.05)
    graph.wait(lambda: out.is_dir() and list(out.iterdir()), "the beam's unfinished file")
    assert nodes["replay_node"].stop() == 0
    assert list(out.iterdir()) == []


@pytest.mark.slow
def test_a_file_with_no_truth_still_gives_the_beam(graph, sphere_sofa):
    file, out = graph.folder / "talk.wav", graph.folder / "out"
    write_audio(file, SAMPLES, 16000)
    nodes = graph.launch("replay.launch.xml", input=file, array=sphere_sofa, out=out, rate=4)
    assert nodes["replay_node"].ends() == 0
    assert nodes["replay_node"].lines("no score", "truth")
    assert [path.name for path in out.iterdir()] == ["beam.wav"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"input": ""}, "nothing to play"),
        ({"input": "missing.wav"}, "missing.wav does not exist"),
        ({"channels": [1, 2]}, "picks 2, but the array has 8"),
        ({"truth": "missing.csv"}, "missing.csv does not exist"),
    ],
)
def test_bad_input_is_refused_before_playing(graph, sphere_sofa, bag, parameters, words):
    out = graph.folder / "out"
    node = graph.start(
        "replay_node", **{"input": bag, "array": sphere_sofa, "out": out, **parameters}
    )
    assert node.ends() == 2
    assert words in node.output.splitlines()[-1]
    assert not out.exists()
