"""The nodes, while the robot itself talks."""

import csv
import io

import numpy as np
import pytest
from support.audio_topics import (
    Microphones,
    Statuses,
    messages,
    pcm,
    stamps,
    vectors,
)
from support.sphere_array import heard, syllables
from support.talking import AZIMUTH, EARLIEST, SECONDS, interruption, six_microphones
from support.virtual_audio import VirtualDevice

from ghrtf_array import to_angles, write_model
from ghrtf_array.audio.resample import resample
from ghrtf_array.simulate.bag_file import write_bag

pytestmark = pytest.mark.ros


@pytest.fixture
def array(tmp_path):
    write_model(tmp_path / "six.sofa", six_microphones())
    return tmp_path / "six.sofa"


def assert_only_the_person(directions):
    assert len(directions) > 8
    assert np.abs(to_angles(vectors(directions))[0] - AZIMUTH).max() < 20


@pytest.mark.parametrize(
    "wiring",
    [{"playback_channels": 7}, {"playback_device": "monitor"}],
    ids=["loopback", "monitor"],
)
def test_through_the_device_a_subscriber_gets_only_the_person(graph, array, wiring):
    from geometry_msgs.msg import Vector3Stamped

    raw, playback, beam, voice, utterances = (
        graph.record(messages.AudioDataStamped, topic)
        for topic in (
            *(f"{prefix}audio_stamped" for prefix in ("", "playback/", "beam/", "voice/")),
            "utterance",
        )
    )
    directions, statuses = graph.record(Vector3Stamped, "doa"), Statuses(graph, "doa_node")
    config = graph.folder / "patient.yaml"
    config.write_text("/**:\n  ros__parameters: {max_delay: 60, device_channels: 8}\n")
    with VirtualDevice(monitor=True) as device:
        arguments = {"config": config, "array": array, "device": device.name, **wiring}
        nodes = graph.launch("robot.launch.xml", device.env, **arguments)
        graph.wait(lambda: raw and playback and beam and voice, "every node")
        player = device.play(interruption())
        graph.wait(lambda: player.poll() is not None and utterances, "an utterance")
        status = statuses.wait(lambda status: status["echo_delay_ms"])
        assert [node.stop() for node in nodes.values()] == [0] * 4

    first = np.flatnonzero(pcm(raw, 6).any(axis=1))[0]
    np.testing.assert_array_equal(pcm(raw, 6)[first:][:16000], interruption()[:16000, :6])
    began = next(s for s, m in zip(stamps(raw), raw, strict=False) if any(m.audio.data))
    assert_only_the_person(directions)
    assert (stamps(utterances).min() - began) / 1e9 > EARLIEST
    assert float(status["echo_removed_db"]) > 10
    assert pcm(playback).std() > 0.01

    def alone(stamped, channels):
        times = (stamps(stamped) - began) / 1e9
        return pcm([m for m, t in zip(stamped, times, strict=False) if 2 < t < 2.9], channels).std()

    assert alone(beam, 1) < 0.1 * alone(raw, 6)


def test_a_topic_of_another_rate_may_come_a_sentence_at_once(graph, array):
    from geometry_msgs.msg import Vector3Stamped

    directions, statuses = graph.record(Vector3Stamped, "doa"), Statuses(graph, "doa_node")
    cleaned = graph.record(messages.AudioDataStamped, "cleaned/audio_stamped")
    copy = graph.record(messages.AudioDataStamped, "playback/audio_stamped")
    microphones, speaker = Microphones(graph), Microphones(graph, "tts/audio_stamped")
    microphones.describe(channels=6)
    parameters = {"playback_topic": "tts/audio_stamped", "playback_rate": 22050, "max_delay": 60}
    node = graph.start("doa_node", array=array, **parameters)
    microphones.wait_for_subscribers()
    speaker.wait_for_subscribers()
    # With no playback, the audio passes as it is.
    quiet = np.random.default_rng(0).integers(-16, 16, (8192, 6)) / 32768
    microphones.send(quiet)
    graph.wait(lambda: sum(len(m.audio.data) for m in cleaned) == 8192 * 7 * 4)
    passed = np.frombuffer(b"".join(m.audio.data for m in cleaned), "<f4").reshape(-1, 7)
    np.testing.assert_array_equal(passed[:, :6], quiet)

    speaker.next_ns = microphones.next_ns
    speaker.send(resample(interruption()[:, 6], 16000, 22050), block=10**6, rate=22050)
    speaker.publisher.wait_for_all_acked()
    microphones.send(interruption()[:, :6], block=512)
    graph.wait(lambda: stamps(cleaned[-1:]) > microphones.next_ns - 1e8 and len(directions) > 8)
    status = statuses.wait(lambda status: status["echo_delay_ms"])
    assert_only_the_person(directions)
    assert float(status["echo_delay_ms"]) == pytest.approx(100, abs=2)
    assert float(status["echo_drift_ppm"]) == pytest.approx(0, abs=10)
    assert np.corrcoef(pcm(copy)[:40000, 0], interruption()[:40000, 6])[0, 1] > 0.99

    microphones.send(np.tile(quiet, (3, 1)))
    graph.wait(lambda: stamps(cleaned[-1:]) > microphones.next_ns - 1e8)
    speaker.next_ns = microphones.next_ns - 10**9
    speaker.send(interruption()[:16000, 6], block=16000)
    speaker.publisher.wait_for_all_acked()
    microphones.send(quiet)
    assert node.says("Playback comes over 0.2 s after its sound")


def test_with_no_playback_a_bool_mutes_the_robot(graph, sphere_sofa):
    from sensor_msgs.msg import PointCloud2
    from std_msgs.msg import Bool

    clouds, statuses = graph.record(PointCloud2, "sources"), Statuses(graph, "doa_node")
    microphones, speaking = Microphones(graph), graph.publisher(Bool, "speaking", latched=True)
    microphones.describe()
    speaking.publish(Bool(data=True))
    graph.start("doa_node", array=sphere_sofa, speaking_topic="speaking", max_delay=60)
    microphones.wait_for_subscribers()
    graph.wait(lambda: speaking.get_subscription_count() == 2)
    speaking.wait_for_all_acked()

    def sources_heard():
        """Stamps lie ahead, so that the Bool comes first however busy the machine is."""
        now_ns = graph.node.get_clock().now().nanoseconds
        microphones.next_ns = start = max(microphones.next_ns, now_ns) + 60 * 10**9
        microphones.send(heard(syllables(2), 60, 20))
        graph.wait(lambda: clouds and stamps(clouds[-1:]) > microphones.next_ns - 2e8)
        return sum(c.width for c, at in zip(clouds, stamps(clouds), strict=False) if at > start)

    assert sources_heard() == 0

    def is_muted_and_well(status):
        microphones.send(np.zeros((256, 8)))  # Or the lack of audio would be a fault.
        return status.get("muted") == "true" and status["level"] == 0

    statuses.wait(is_muted_and_well)
    speaking.publish(Bool(data=False))
    speaking.wait_for_all_acked()
    assert sources_heard() > 5


def test_a_replay_cancels_as_the_command_does(graph, ghrtf, array):
    from geometry_msgs.msg import Vector3Stamped

    bag, samples = graph.folder / "talk.mcap", interruption()
    write_bag(bag, samples[:, :6], 16000, playback=samples[:, 6:7])
    table = ghrtf("locate", array, bag, "--playback", "/playback/audio_stamped").out
    expected = [float(row["azimuth"]) for row in csv.DictReader(io.StringIO(table))]

    # The robot's own configuration names a live source, for which the bag's topic stands in.
    config = graph.folder / "robot.yaml"
    config.write_text("/**:\n  ros__parameters: {playback_device: monitor}\n")
    directions = graph.record(Vector3Stamped, "doa")
    arguments = {"input": bag, "array": array, "config": config, "out": graph.folder / "out"}
    nodes = graph.launch("replay.launch.xml", rate=4, **arguments)
    assert [node.ends() for node in nodes.values()] == [0] * 4
    assert_only_the_person(directions)
    assert to_angles(vectors(directions))[0] == pytest.approx(expected, abs=0.06)
    assert (graph.folder / "out/beam.wav").stat().st_size > 2 * 16000 * (SECONDS - 0.1)
