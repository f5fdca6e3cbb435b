"""The robot's launch file, from a PortAudio device to directions and the beam."""

import re
import signal

import numpy as np
import pytest
from support.audio_topics import Statuses, gaps, messages, pcm, points, stamps, vectors
from support.sphere_array import POSITIONS, heard, syllables
from support.virtual_audio import VirtualDevice

from ghrtf_array.directions import angle_between, from_angles

pytestmark = pytest.mark.ros

HEAVY = {
    *("click", "defusedxml", "jinja2", "matplotlib", "netCDF4", "numba", "plotly", "rich"),
    *("pyroomacoustics", "rosbags", "skimage", "sofar", "soundfile", "threadpoolctl", "trimesh"),
    *("scipy.signal", "scipy.stats"),
}


def best_match(audio, sound):
    """Return where `sound` lies in `audio`, and their correlation there."""
    size = len(audio) + len(sound)
    products = np.fft.irfft(np.fft.rfft(audio, size) * np.fft.rfft(sound, size).conj(), size)
    start = int(products.argmax())
    return start, np.corrcoef(audio[start : start + len(sound)], sound)[0, 1]


def test_a_talker_is_found_and_heard_through_the_device(graph, sphere_sofa):
    from geometry_msgs.msg import Vector3Stamped
    from sensor_msgs.msg import PointCloud2
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import MarkerArray

    captured = graph.record(messages.AudioDataStamped, "left/audio_stamped")
    directions = graph.record(Vector3Stamped, "left/doa")
    clouds = graph.record(PointCloud2, "left/sources")
    markers = graph.record(MarkerArray, "left/markers")
    beam = graph.record(messages.AudioDataStamped, "left/beam/audio_stamped")
    plain = graph.record(messages.AudioData, "left/beam/audio")
    info = graph.record(messages.AudioInfo, "left/beam/audio_info", latched=True)
    static = graph.record(TFMessage, "/tf_static", latched=True)
    statuses = Statuses(graph, "left/doa_node")
    config = graph.folder / "patient.yaml"
    config.write_text(
        "/**:\n  ros__parameters: {max_delay: 60, device_latency: 1, wait_for: doa_node}\n"
    )
    sound = syllables(3)
    played = heard(sound, 60, 20)

    with VirtualDevice() as device:
        env = {**device.env, "PYTHONPROFILEIMPORTTIME": "1"}
        arguments = {"array": sphere_sofa, "device": "VIRTUAL", "namespace": "left"}
        nodes = graph.launch("robot.launch.xml", env, config=config, frame="skull", **arguments)
        graph.wait(lambda: captured and clouds and beam and plain, "every node")
        player = device.play(played)
        graph.wait(lambda: player.poll() is not None)
        ended_ns = graph.node.get_clock().now().nanoseconds
        graph.wait(lambda: min(stamps(m[-1:]) for m in (beam, clouds, captured)) > ended_ns + 2e9)
        status = statuses.wait(
            lambda status: status["message"].startswith("All channels are silent")
        )
        assert (status["level"], status["dropped_s"]) == (1, "0.000")
        signals = (signal.SIGINT, signal.SIGTERM, signal.SIGTERM, signal.SIGINT)
        assert [node.stop(n) for node, n in zip(nodes.values(), signals, strict=True)] == [0] * 4

    start, _ = best_match(pcm(captured, 8)[:, 0], played[:, 0])
    np.testing.assert_allclose(pcm(captured, 8)[start:][: len(played)], played, atol=2e-5)

    assert len(directions) > 20
    assert np.median(angle_between(vectors(directions), from_angles(60, 20))) < 2
    assert {message.header.frame_id for message in directions} == {"skull_array"}
    assert len({point["id"] for cloud in clouds for point in points(cloud)}) == 1

    # After the first second, in which the beam turns, it is the sound at the head's centre.
    beam_start, likeness = best_match(pcm(beam)[:, 0], sound[16000:])
    assert likeness > 0.98
    # The capture has a gap if the sound server is starved, or the system's clock is stepped.
    lost, left_out = (
        np.abs(gaps(audio, channels)[stamps(audio)[1:] > stamps(directions)[0] - lead]).max()
        for audio, channels, lead in ((captured, 8, 1e9), (beam, 1, 0))
    )
    assert left_out < lost + 1e-3
    assert (info[0].channels, info[0].sample_rate, info[0].sample_format) == (1, 16000, "S16LE")
    assert plain[-1].data in [message.audio.data for message in beam]
    assert stamp_of(beam, beam_start, 1) == pytest.approx(
        stamp_of(captured, start + 16000, 8), abs=1e5
    )

    frames = {t.child_frame_id: t for message in static for t in message.transforms}
    assert frames["skull_array"].header.frame_id == "skull"
    shift = frames["skull_mic3"].transform.translation
    np.testing.assert_allclose([shift.x, shift.y, shift.z], POSITIONS[2], atol=1e-6)
    drawn = {marker.ns: marker for message in markers for marker in message.markers}
    assert set(drawn) == {"head", "microphones", "sources"}
    tip = drawn["sources"].points[1]
    assert angle_between([tip.x, tip.y, tip.z], from_angles(60, 20)) < 5

    for node in nodes.values():
        imported = set(re.findall(r"^import time:.*\| +(\S+)$", node.output, re.MULTILINE))
        assert "numpy" in imported
        assert not imported & HEAVY


def stamp_of(stamped, frame, channels):
    starts = np.cumsum([0] + [len(m.audio.data) // (2 * channels) for m in stamped])
    index = np.searchsorted(starts, frame, side="right") - 1
    return int(stamps(stamped)[index]) + int(frame - starts[index]) * 62_500
