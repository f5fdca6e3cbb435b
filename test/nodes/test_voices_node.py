"""voices_node, and the example that reads it."""

import os
import re
import signal
import sys
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.audio_topics import START_NS, Microphones, Statuses, messages, pcm, stamps, vectors
from support.processes import Process
from support.scenes import RATE, scene, talker
from support.sphere_array import heard

from ghrtf_array import Listener, VoiceOptions, from_angles, read_model
from ghrtf_array.directions import angle_between
from ghrtf_array.recordings.audio_files import write_audio

pytestmark = pytest.mark.ros


@pytest.fixture(scope="module")
def samples():
    pair = (
        talker(30, start=0.5, pauses=[(3, 9)]),
        talker(-90, voice=3, start=1.5, pauses=[(4.5, 9)]),
    )
    return np.round(32768 * scene(*pair, duration=6).samples) / 32768


def started(graph, array, **parameters):
    node, microphones = graph.start("voices_node", array=array, **parameters), Microphones(graph)
    microphones.describe()
    node.says("Audio is")
    microphones.wait_for_subscribers()
    return node, microphones


def test_it_publishes_what_the_api_gives(graph, sphere_sofa, samples):
    from geometry_msgs.msg import Vector3Stamped
    from hri_msgs.msg import IdsList
    from std_msgs.msg import Bool
    from tf2_msgs.msg import TFMessage

    kinds = {
        "utterance": messages.AudioDataStamped,
        "voice/audio_stamped": messages.AudioDataStamped,
        "voice/is_speaking": Bool,
        "voice/direction": Vector3Stamped,
        "/humans/voices/tracked": IdsList,
        "/tf": TFMessage,
    }
    utterances, voice, speaking, directions, tracked, tf = map(graph.record, kinds.values(), kinds)
    statuses = Statuses(graph, "voices_node")
    node, microphones = started(graph, sphere_sofa, max_delay=600)
    statuses.wait(lambda status: status["method"] == "separation")
    graph.wait(lambda: all(map(graph.node.count_publishers, kinds)))
    api = Listener(read_model(sphere_sofa), RATE, beam=None, voices=VoiceOptions()).push(samples)
    microphones.send(samples)
    names = graph.wait(lambda: [m.ids for m in list(tracked) if len(m.ids) == 2])[0]
    graph.wait(lambda: len(utterances) == len(api.utterances))

    assert all(re.fullmatch(r"[a-z]+\d+", name) for name in names)
    for message, expected in zip(utterances, api.utterances, strict=True):
        assert message.header.frame_id == f"voice_{names[expected.id - 1]}"
        assert stamps([message])[0] - START_NS == pytest.approx(1e9 * expected.start, abs=1e3)
        np.testing.assert_allclose(pcm([message])[:, 0], expected.samples, atol=1e-4)
    graph.wait(lambda: len(pcm(voice)) >= len(api.voice.samples))
    np.testing.assert_allclose(pcm(voice)[:80000, 0], api.voice.samples[:80000], atol=1e-4)
    assert [each.data for each in (speaking[0], speaking[20], speaking[-1])] == [False, True, False]
    sides = angle_between(vectors(directions), from_angles(30, 0)) < 5
    assert sides[0]
    assert np.count_nonzero(np.diff(sides)) == 1

    frame = [t for m in list(tf) for t in m.transforms if t.child_frame_id.endswith(names[1])][-1]
    assert (
        angle_between([frame.transform.translation.x, frame.transform.translation.y, 0], [0, -1, 0])
        < 3
    )
    assert (frame.transform.rotation.z, frame.transform.rotation.w) == pytest.approx(
        (-0.707, 0.707), abs=0.03
    )

    # A late subscriber still gets the start of a voice.
    microphones.send(samples[:40000])
    name = graph.wait(lambda: list(tracked[-1].ids))[0]
    audio = graph.record(messages.AudioData, f"/humans/voices/{name}/audio", latched=True)
    graph.wait(lambda: microphones.send(samples[40000:40256]) or audio)
    assert node.stop() == 0


def test_it_idles_with_no_subscriber_and_degrades_when_it_is_behind(graph, sphere_sofa, samples):
    statuses = Statuses(graph, "voices_node")
    node, microphones = started(graph, sphere_sofa, max_delay=1)
    microphones.send(samples)
    idle = statuses.wait(lambda status: status["method"] == "idle")
    assert set(idle["levels_dbfs"].split(",")) == {"-200.0"}

    utterances = graph.record(messages.AudioDataStamped, "utterance")
    statuses.wait(lambda status: status["method"] == "separation")
    node.send_signal(signal.SIGSTOP)
    microphones.send(samples, block=1024)
    node.send_signal(signal.SIGCONT)
    status = statuses.wait(lambda status: status["method"] == "beams")
    assert "fallen behind" in status["message"]
    blocks = cycle(np.array_split(samples, 180))
    graph.wait(lambda: microphones.send(next(blocks)) or utterances)


def test_the_example_prints_what_each_talker_said(graph, sphere_sofa, shared_data):
    speech = {"young man": ("librivox_0880", 40), "might even": ("librivox_0930", -80)}
    samples = 1e-4 * np.random.default_rng(0).standard_normal((6 * RATE, 8))
    for clip, azimuth in speech.values():
        dry = soundfile.read(shared_data / f"speech/{clip}.wav")[0]
        samples[8000:][: len(dry)] += heard(0.03 * dry / dry.std(), azimuth)
    write_audio(graph.folder / "talk.wav", samples, RATE)
    script = Path(__file__).parents[2] / "examples" / "transcribe.py"
    example = Process([sys.executable, script], graph.folder / "example.log", dict(os.environ))
    graph.processes.append(example)
    graph.wait(lambda: graph.node.count_subscribers("/utterance"))
    arguments = {
        "input": graph.folder / "talk.wav",
        "array": sphere_sofa,
        "out": graph.folder / "out",
    }
    graph.launch("replay.launch.xml", rate=2, **arguments)
    lines = [example.says(words) for words in speech]
    assert len({line.partition(":")[0] for line in lines}) == 2
