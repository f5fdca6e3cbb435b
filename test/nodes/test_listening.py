"""doa_node and beamformer_node, fed by other people's capture nodes."""

import signal
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from support.audio_topics import (
    START_NS,
    Microphones,
    Statuses,
    gaps,
    messages,
    pcm,
    points,
    set_stamp,
    stamps,
    vectors,
)
from support.sphere_array import heard, syllables

from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.listen.noise_file import read_noise
from ghrtf_array.model.formats.sofa import read_model, write_model
from ghrtf_array.transforms import Mount, TransformTree

geometry = pytest.importorskip("geometry_msgs.msg")
pytestmark = pytest.mark.ros

SOUND = syllables(1.5)


class Listeners:
    """Both nodes, with no limit on their delay, so that tests can send as fast as they like."""

    def __init__(self, graph, array, **parameters):
        from sensor_msgs.msg import PointCloud2

        self.graph = graph
        self.directions = graph.record(geometry.Vector3Stamped, "doa")
        self.clouds = graph.record(PointCloud2, "sources")
        self.beam = graph.record(messages.AudioDataStamped, "beam/audio_stamped")
        self.statuses = Statuses(graph, "doa_node")
        parameters = {"array": array, "max_delay": 60, "wait_for": "doa_node", **parameters}
        self.nodes = [graph.start(name, **parameters) for name in ("doa_node", "beamformer_node")]

    def connect(self, microphones, channels=8):
        """Send silence until it comes back from both, so that no later message can be missed."""
        for received in (self.clouds, self.beam):
            received.clear()

        def flows():
            microphones.send(np.zeros((512, channels)))
            return self.clouds and self.beam

        self.graph.wait(flows, "audio through both nodes")

    def hear(self, microphones, samples, **form):
        """Send audio, and return the directions and the beam's messages that it gives."""
        start = microphones.next_ns
        for received in (self.directions, self.clouds, self.beam):
            received.clear()
        microphones.send(samples, **form)
        for received, lag in ((self.clouds, 0.25e9), (self.beam, 0.08e9)):
            end = microphones.next_ns - lag
            self.graph.wait(
                lambda r=received, end=end: r and start < end < stamps(r[-1:]) < end + 1e9
            )
        within = [
            [m for m in list(r) if stamps([m]) >= start] for r in (self.directions, self.beam)
        ]
        return vectors(within[0]), within[1]


def error(directions, azimuth, elevation=0):
    assert len(directions) >= 5
    return np.median(angle_between(directions[-5:], from_angles(azimuth, elevation)))


def gain(beam, sound=SOUND):
    """Return the beam's level over that of `sound`, in dB, past the first half."""
    return 20 * np.log10(pcm(beam)[len(sound) // 2 :].std() / sound[len(sound) // 2 :].std())


def test_a_stream_with_every_fault_still_gives_the_right_answers(graph, sphere_sofa):
    both, microphones = Listeners(graph, sphere_sofa), Microphones(graph)
    microphones.describe()
    both.connect(microphones)
    assert error(both.hear(microphones, heard(SOUND, 40), block=100)[0], 40) < 2

    microphones.next_ns += 320_000_000
    for start in range(0, 2560, 256):
        microphones.send(heard(SOUND, 40)[start : start + 256])
        microphones.next_ns -= 16_000_000
        microphones.send(heard(SOUND, 40)[start : start + 256])
    directions, beam = both.hear(microphones, heard(SOUND, 40), block=7001)
    assert error(directions, 40) < 2
    assert np.abs(gaps(beam)).max() < 1e-6
    assert abs(gain(beam)) < 1

    microphones.next_ns = START_NS - 10**11
    assert error(both.hear(microphones, heard(SOUND, -100))[0], -100) < 2
    status = both.statuses.wait(lambda status: status["restarts"] == "1")
    assert (status["gaps"], status["missing_s"], status["duplicates"]) == ("1", "0.320", "10")

    microphones.vanish()
    microphones = Microphones(graph)
    microphones.describe(rate=48000, form="F32BE")
    for node in both.nodes:
        node.says("F32BE at 48000 Hz")
    microphones.wait_for_subscribers(2)
    sound = syllables(1.5, 48000)
    samples = heard(sound, 150, -20, 48000)
    samples[100] = np.nan
    directions, beam = both.hear(microphones, samples, rate=48000, dtype=">f4", block=1024)
    assert error(directions, 150, -20) < 2
    assert len(pcm(beam)) == pytest.approx(24000, abs=1300)

    broken = heard(SOUND, 150, -20, 48000)
    broken[:, 2], broken[:, 6] = 0, np.clip(100 * broken[:, 6], -1, 1)

    def is_reported(status):
        microphones.send(broken, rate=48000, dtype=">f4", block=4096)
        return (status["dead_channels"], status["clipping_channels"]) == ("3", "7")

    status = both.statuses.wait(is_reported)
    assert status["level"] == 1
    levels = [float(level) for level in status["levels_dbfs"].split(",")]
    assert levels[2] < levels[0] < levels[6]
    assert {"load_percent", "delay_ms"} < set(status)


def test_best_effort_audio_with_late_volatile_info_and_spare_channels(graph, sphere_sofa):
    both = Listeners(graph, sphere_sofa, channels=[9, 8, 7, 6, 5, 4, 3, 2])
    microphones = Microphones(graph, reliable=False)

    def is_missed(status):
        microphones.send(np.zeros((256, 10)))
        return "no format on /audio_info" in status["message"]

    both.statuses.wait(is_missed)
    graph.wait(
        lambda: microphones.describe(10, latched=False) or all(n.lines("10 ch") for n in both.nodes)
    )
    both.connect(microphones, 10)
    blocks = cycle(np.split(np.pad(heard(SOUND, 75)[:, ::-1], [(0, 0), (1, 1)]), 50))
    graph.wait(lambda: microphones.send(next(blocks)) or len(both.directions) > 8)
    assert error(vectors(both.directions), 75) < 2


def test_unstamped_audio_with_its_format_in_parameters(graph, sphere_sofa):
    both = Listeners(graph, sphere_sofa, raw_rate=16000, raw_format="S32LE")
    microphones = Microphones(graph, "audio", stamped=False)
    microphones.wait_for_subscribers(2)
    began_ns = graph.node.get_clock().now().nanoseconds
    blocks = cycle(np.split(heard(SOUND, -30, 10), 75))
    graph.wait(
        lambda: microphones.send(next(blocks), dtype="<i4") or (both.beam and both.directions[8:])
    )
    assert error(vectors(both.directions), -30, 10) < 2
    assert np.diff(stamps(both.beam)).min() > 0
    assert began_ns - 1e9 < stamps(both.beam)[0] < graph.node.get_clock().now().nanoseconds


def test_mp3_and_the_other_audio_common_msgs_get_a_remedy(graph, sphere_sofa):
    pytest.importorskip("cyclonedds")
    from support.foreign_publisher import foreign_publisher

    statuses = Statuses(graph, "doa_node")
    node = graph.start("doa_node", array=sphere_sofa)
    with foreign_publisher(graph.domain):
        node.says("ERROR", "audio_common_msgs/msg/AudioStamped", "ros-drivers", "capture_node")
    microphones = Microphones(graph)
    microphones.describe(coding="mp3")
    node.says("ERROR", "mp3", "format:=wave")
    assert statuses.wait(lambda status: "format:=wave" in status["message"])["level"] == 2
    assert node.stop() == 0


def test_internals_that_have_changed_are_told_from_other_errors(graph):
    from ghrtf_array.nodes.polling import PollingError, Waiter, take_all

    publisher = graph.publisher(geometry.Vector3Stamped, "doa")
    with pytest.raises(PollingError, match="rclpy has changed"):
        take_all(publisher)
    with pytest.raises(PollingError, match="rclpy has changed"):
        Waiter(graph.node.context).wait(publisher, 0)


@pytest.mark.parametrize("no_polling", ["", "1"], ids=["polling", "executor"])
def test_a_node_that_falls_behind_drops_old_audio_and_says_so(graph, sphere_sofa, no_polling):
    both = Listeners(graph, sphere_sofa, env={"GHRTF_NO_POLLING": no_polling})
    microphones = Microphones(graph)
    microphones.describe()
    both.connect(microphones)
    assert error(both.hear(microphones, heard(SOUND, 0))[0], 0) < 2
    assert bool(both.nodes[1].lines("through the executor")) == bool(no_polling)
    assert graph.set_parameter("beamformer_node", "max_delay", 0.2).successful
    node = both.nodes[1]
    node.send_signal(signal.SIGSTOP)
    both.beam.clear()
    microphones.send(heard(syllables(4), 0), block=1024)
    node.send_signal(signal.SIGCONT)
    node.says("WARN", "oldest is dropped", "max_delay")
    graph.wait(lambda: both.beam and stamps(both.beam[-1:]) > microphones.next_ns - 0.08e9)
    assert len(pcm(both.beam)) < 3 * 16000
    Statuses(graph, "beamformer").wait(lambda status: float(status["dropped_s"]) > 1)


def test_parameters_services_and_look_direction_while_running(graph, sphere_sofa):
    from rcl_interfaces.srv import DescribeParameters, ListParameters
    from std_srvs.srv import Trigger

    saved = graph.folder / "fans.h5"
    both = Listeners(graph, sphere_sofa, noise_seconds=1, save_noise_to=saved)
    microphones = Microphones(graph)
    look = graph.publisher(geometry.Vector3Stamped, "look_direction")
    microphones.describe()
    both.connect(microphones)

    names = graph.call(ListParameters, "doa_node/list_parameters").result.names
    described = graph.call(DescribeParameters, "doa_node/describe_parameters", names=names)
    descriptors = dict(zip(names, described.descriptors, strict=True))
    assert all(descriptors[name].description for name in ("array", "sources", "band", "noise"))
    assert descriptors["sources"].integer_range[0].to_value == 4
    assert descriptors["max_delay"].floating_point_range[0].to_value == 600
    for node, name, value, reason in [
        ("doa_node", "sources", 9, "out of range"),
        ("doa_node", "band", [4000.0, 300.0], "low to high"),
        ("doa_node", "array", "other.sofa", "read-only"),
        ("doa_node", "noise", "/no/such.h5", "does not exist"),
        ("beamformer_node", "method", "mvdrr", "Did you mean mvdr?"),
    ]:
        result = graph.set_parameter(node, name, value)
        assert not result.successful
        assert reason in result.reason

    talker = heard(SOUND, 90)
    assert graph.set_parameter("doa_node", "azimuth_range", [-120, -60]).successful
    assert all(y < 0 for _, y, _ in both.hear(microphones, talker)[0])
    assert graph.set_parameter("doa_node", "azimuth_range", "-180,180").successful
    assert error(both.hear(microphones, talker)[0], 90) < 2

    def steers(vector, condition):
        message = geometry.Vector3Stamped(vector=geometry.Vector3(y=vector))
        graph.wait(
            lambda: look.publish(message) or condition(gain(both.hear(microphones, talker)[1]))
        )

    steers(-1.0, lambda level: level < -6)
    steers(0.0, lambda level: abs(level) < 1)
    assert graph.set_parameter("beamformer_node", "look", [-90.0, 0.0]).successful
    assert gain(both.hear(microphones, talker)[1]) < -6

    assert "learn_noise first" in graph.call(Trigger, "doa_node/save_noise").message
    assert graph.set_parameter("doa_node", "adapt", False).successful
    answer = graph.begin_call(Trigger, "doa_node/learn_noise")
    graph.wait(lambda: microphones.send(talker[:4096]) or both.nodes[0].lines("Learned 1."))
    assert answer().success
    both.hear(microphones, np.zeros((48000, 8)))
    quieter = heard(0.5 * syllables(1.5, seed=1), -20)
    assert error(both.hear(microphones, talker + quieter)[0], -20) < 5
    assert graph.call(Trigger, "doa_node/save_noise").success
    assert read_noise(saved).microphones == 8
    assert graph.set_parameter("beamformer_node", "noise", str(saved)).successful


@pytest.mark.slow
def test_learning_noise_with_no_audio_fails_and_does_not_hang(graph, sphere_sofa):
    from std_srvs.srv import Trigger

    node = graph.start("doa_node", array=sphere_sofa)
    answer = graph.call(Trigger, "doa_node/learn_noise")
    assert (answer.success, answer.message[:16]) == (False, "No sound arrives")
    node.says("WARN", "No audio arrives on /audio_stamped")


def test_the_array_stands_upright_on_a_link_that_does_not(graph, sphere_sofa):
    from tf2_msgs.msg import TFMessage

    stored = {"frame": "head_aligned", "mount": Mount("head", "z", "y"), "centre": (0.01, 0, 0.1)}
    write_model(graph.folder / "a.sofa", replace(read_model(sphere_sofa), **stored))
    static = graph.record(TFMessage, "/tf_static", latched=True)
    graph.start("doa_node", array=graph.folder / "a.sofa", frame="icub/head")
    tree = TransformTree()
    for transform in graph.wait(lambda: static)[0].transforms:
        tree.add(transform, static=True)
    in_link = tree.lookup("icub/head", "icub/head_aligned_array", 0)
    assert in_link.translation == pytest.approx([0, 0.1, 0.01])
    assert in_link.rotation == pytest.approx(np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]))


def test_track_and_beam_stay_on_a_talker_while_the_head_turns(graph, sphere_sofa):
    from tf2_msgs.msg import TFMessage

    both, microphones = Listeners(graph, sphere_sofa, fixed_frame="odom"), Microphones(graph)
    tf = graph.publisher(TFMessage, "/tf")
    microphones.describe()
    both.connect(microphones)
    graph.wait(lambda: tf.get_subscription_count() == 2)

    def hear_facing(yaw, samples):
        turn = geometry.Quaternion(z=np.sin(np.radians(yaw) / 2), w=np.cos(np.radians(yaw) / 2))
        message = TFMessage()
        for offset in range(0, len(samples) * 62_500, 50_000_000):
            transform = geometry.TransformStamped(child_frame_id="head")
            transform.header.frame_id, transform.transform.rotation = "odom", turn
            set_stamp(transform, microphones.next_ns + offset)
            message.transforms.append(transform)
        tf.publish(message)
        directions, beam = both.hear(microphones, samples)
        return directions, beam, {point["id"] for c in both.clouds for point in points(c)}

    *_, before = hear_facing(0, heard(SOUND, 30))
    hear_facing(0, heard(SOUND, 30))
    hear_facing(0, heard(0 * SOUND[:8000], 0))
    hear_facing(120, heard(0 * SOUND[:8000], 0))
    # Deaf to the talker's new direction, the beam can only have got there by /tf.
    both.nodes[0].send_signal(signal.SIGSTOP)
    both.beam.clear()
    resumed_ns = microphones.next_ns
    microphones.send(heard(SOUND[:3200], -90))
    graph.wait(lambda: both.beam and stamps(both.beam[-1:]) > microphones.next_ns - 0.05e9)
    beam = [message for message in both.beam if stamps([message]) >= resumed_ns]
    skipped = (stamps(beam)[0] - resumed_ns) // 62_500
    assert np.corrcoef(pcm(beam)[:1600, 0], SOUND[skipped:][:1600])[0, 1] > 0.98
    both.nodes[0].send_signal(signal.SIGCONT)

    directions, _, after = hear_facing(120, heard(SOUND, -90))
    assert error(directions, -90) < 2
    assert after == before
    assert len(before) == 1
