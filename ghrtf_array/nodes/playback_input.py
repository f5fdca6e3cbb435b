"""What the robot's loudspeaker is sent, from a topic or a device, and whether it is speaking."""

import logging
import math
from collections import deque
from typing import Any, NamedTuple

from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from std_msgs.msg import Bool

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.capture import playback_capture
from ghrtf_array.audio.formats import Format
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import check_audio_format
from ghrtf_array.audio.timeline import Repeats
from ghrtf_array.errors import InputError
from ghrtf_array.nodes.audio_input import KINDS, fitting
from ghrtf_array.nodes.audio_output import AUDIO_DEPTH
from ghrtf_array.nodes.base import LATCHED, TICK, BaseNode
from ghrtf_array.transforms import stamp_ns

_log = logging.getLogger(__name__)

_MAX_WAITING = 2000
_RINGING_NS = 400_000_000
"""For how long the robot is still heard after it says that it has stopped."""


class Played(NamedTuple):
    """A block of playback."""

    stamp_ns: int
    samples: Floats
    """(frames, 1 or 2)."""
    sample_rate: int


class TopicPlayback:
    """Audio of any rate on `topic`, whose format is on the `_info` topic beside it."""

    def __init__(self, node: BaseNode, topic: str, plain_rate: int | None) -> None:
        """With `plain_rate`, messages that nothing describes are mono S16LE."""
        self._node, self._topic = node, _resolved(node, "playback_topic", topic)
        self._info_topic = f"{self._topic.removesuffix('_stamped')}_info"
        self._format = Format("S16LE", plain_rate, 1) if plain_rate else None
        self._waiting: deque[tuple[int, Any]] = deque(maxlen=_MAX_WAITING)
        self._repeats = Repeats()
        self._fault: str | None = None
        self._has_publisher = False
        for qos in (LATCHED, qos_profile_sensor_data):
            node.subscribe(AudioInfo, self._info_topic, self._describe, qos)
        self._choice: tuple[type, Any] = (AudioDataStamped, ReliabilityPolicy.RELIABLE)
        self._subscription = self._subscribe()
        node.every(TICK, self._survey)

    @property
    def problem(self) -> str | None:
        """Why there is no playback, if there is none."""
        if self._fault:
            return self._fault
        if not self._has_publisher:
            return f"Nothing publishes playback on {self._topic} as AudioDataStamped or AudioData."
        if self._waiting and not self._format:
            return f"The playback has no format. Publish {self._info_topic}, or set playback_rate."
        return None

    def take(self) -> list[Played]:
        """Return what has come."""
        played = []
        while (form := self._format) and self._waiting:
            stamp, data = self._waiting.popleft()
            try:
                samples = pcm_format(form.sample_format).decode(data, form.channels)
            except InputError:
                self._complain(f"The playback is not whole frames of {form}. Correct its format.")
            else:
                self._fault = None
                played.append(Played(stamp, samples, form.rate))
        return played

    def _subscribe(self) -> Any:
        kind, reliability = self._choice
        qos = QoSProfile(depth=AUDIO_DEPTH, reliability=reliability)
        return self._node.subscribe(kind, self._topic, self._receive, qos)

    def _survey(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        usable = [publisher for publisher in publishers if publisher.topic_type in KINDS]
        self._has_publisher = bool(usable)
        if usable and (choice := fitting(usable)) != self._choice:
            self._node.destroy_subscription(self._subscription)
            self._choice = choice
            self._subscription = self._subscribe()

    def _describe(self, info: Any) -> None:
        try:
            form = Format.announced(info, self._topic).filled(Format())
            check_audio_format(self._info_topic, form.rate, form.channels)
            if form.channels > 2:
                raise InputError(f"The playback has {form.channels} channels. Send one or two.")
            self._format = form
        except InputError as error:
            self._format = None
            self._complain(str(error))

    def _receive(self, message: Any) -> None:
        is_plain = isinstance(message, AudioData)
        data = message.data if is_plain else message.audio.data
        stamp = 0 if is_plain else stamp_ns(message.header.stamp)
        if len(data) and not (stamp and self._repeats.includes(stamp, data)):
            self._waiting.append((stamp or self._node.now_ns(), data))

    def _complain(self, fault: str) -> None:
        if fault != self._fault:
            _log.error("%s", fault)
        self._fault = fault


class DevicePlayback:
    """A second capture device, such as a sound server's monitor. It takes the node's worker."""

    def __init__(self, node: BaseNode, name: str) -> None:
        self._capture = playback_capture(name, node.now_ns, node.longest_slew)
        self._waiting: deque[Played] = deque(maxlen=_MAX_WAITING)

        def capture() -> None:
            for block in self._capture.blocks(node.stopping):
                self._waiting.append(
                    Played(block.stamp_ns, block.samples, self._capture.sample_rate)
                )

        node.work(capture)

    @property
    def problem(self) -> str | None:
        """Why there is no playback, if there is none."""
        return self._capture.problem and f"There is no playback. {self._capture.problem}"

    def take(self) -> list[Played]:
        """Return what has come."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]


class Speaking:
    """When the robot has been speaking, going by a `Bool` topic."""

    def __init__(self, node: BaseNode, topic: str) -> None:
        self._node, self._topic = node, _resolved(node, "speaking_topic", topic)
        self._spans: deque[tuple[int, float]] = deque(maxlen=64)
        self._had_publisher = False
        for qos in (LATCHED, qos_profile_sensor_data):
            node.subscribe(Bool, self._topic, lambda message: self._note(message.data), qos)
        node.every(TICK, self._survey)

    def includes(self, stamp: int) -> bool:
        """Return whether the robot could be heard at this stamp, in nanoseconds."""
        return any(start <= stamp < end for start, end in self._spans)

    def _note(self, is_speaking: bool) -> None:
        was_speaking = bool(self._spans) and self._spans[-1][1] == math.inf
        if is_speaking and not was_speaking:
            self._spans.append((self._node.now_ns(), math.inf))
        elif was_speaking and not is_speaking:
            self._spans[-1] = (self._spans[-1][0], self._node.now_ns() + _RINGING_NS)

    def _survey(self) -> None:
        """A synthesiser that dies in mid-sentence must not leave the robot deaf."""
        has_publisher = self._node.count_publishers(self._topic) > 0
        if self._had_publisher and not has_publisher:
            self._note(False)
        self._had_publisher = has_publisher


def _resolved(node: BaseNode, parameter: str, topic: str) -> str:
    try:
        return str(node.resolve_topic_name(topic))
    except (RuntimeError, ValueError):
        raise InputError(f"{parameter} cannot be {topic!r}. Give a ROS topic's name.") from None
