"""Subscriptions that fit whichever capture node is there."""

import logging
import time
from collections.abc import Callable
from typing import Any

from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from std_msgs.msg import Bool

from ghrtf_array.nodes.audio_output import AUDIO_DEPTH
from ghrtf_array.nodes.base import LATCHED, TICK, BaseNode
from ghrtf_array.nodes.feed import Feed, Piece
from ghrtf_array.nodes.options import PAUSED_TOPIC
from ghrtf_array.nodes.polling import PollingError, Waiter, take_all
from ghrtf_array.transforms import stamp_ns

_log = logging.getLogger(__name__)

_TOPICS = ("audio_stamped", "audio")
KINDS = {f"audio_common_msgs/msg/{kind.__name__}": kind for kind in (AudioDataStamped, AudioData)}
# All in seconds.
_SILENCE = 1.0
_PATIENCE = 6.0


def fitting(publishers: list[Any]) -> tuple[type, Any]:
    """Return the type and the reliability with which to subscribe to these publishers of `KINDS`.

    Reliability is asked for whenever it is on offer: without it, a busy computer loses audio.
    """
    offers = {publisher.qos_profile.reliability for publisher in publishers}
    lossy = ReliabilityPolicy.BEST_EFFORT
    return KINDS[publishers[0].topic_type], lossy if lossy in offers else ReliabilityPolicy.RELIABLE


class AudioInput:
    """Fills `feed` from `audio_stamped`, or failing that `audio`, and passes on its pieces."""

    def __init__(
        self, node: BaseNode, feed: Feed, process: Callable[[Piece], None], prefix: str = ""
    ) -> None:
        self._node, self._feed, self._process = node, feed, process
        self._names = {
            topic: node.resolve_topic_name(prefix + topic) for topic in (*_TOPICS, "audio_info")
        }
        self._prefix = prefix
        self._choice = (_TOPICS[0], AudioDataStamped, ReliabilityPolicy.RELIABLE)
        self._waiter: Waiter | None = None
        self._can_poll = True
        self._has_publisher = False
        self._foreign: str | None = None
        self._said: str | None = None
        self._last_message = self._last_piece = time.monotonic() - _SILENCE
        # No one subscription both gets a latched message and matches a volatile publisher.
        for qos in (LATCHED, qos_profile_sensor_data):
            node.subscribe(AudioInfo, f"{prefix}audio_info", self._describe, qos)
        self._is_paused = False
        node.subscribe(Bool, PAUSED_TOPIC, self._note_pause, LATCHED)
        self._subscription = self._subscribe()
        node.every(TICK, self._survey)

    @property
    def is_paused(self) -> bool:
        """Whether a capture_node that is still there has been told to publish nothing."""
        topic = self._node.resolve_topic_name(PAUSED_TOPIC) if self._is_paused else None
        return bool(topic and self._node.count_publishers(topic))

    @property
    def problem(self) -> str | None:
        """Why no audio is being processed, if that is a fault."""
        now = time.monotonic()
        if self.is_paused:
            return None
        if self._foreign or self._feed.problem or now - self._last_piece < _SILENCE:
            return self._foreign or self._feed.problem
        if now - self._last_message < _SILENCE and not self._feed.sample_rate:
            return (
                f"Audio arrives, but no format on {self._names['audio_info']}. Publish it, or set "
                "raw_rate, raw_channels and raw_format."
            )
        return f"No audio arrives on {self._names[self._choice[0]]}. Start or check its publisher."

    def _subscribe(self) -> Any:
        topic, kind, reliability = self._choice
        qos = QoSProfile(depth=AUDIO_DEPTH, reliability=reliability)
        return self._node.subscribe(kind, self._prefix + topic, self._receive, qos)

    def _survey(self) -> None:
        publishers = [
            (topic, publisher)
            for topic in _TOPICS
            for publisher in self._node.get_publishers_info_by_topic(self._names[topic])
        ]
        usable = [(topic, p) for topic, p in publishers if p.topic_type in KINDS]
        self._foreign = None
        if usable:
            self._adapt(usable[0][0], [p for topic, p in usable if topic == usable[0][0]])
        elif publishers:
            topic, publisher = publishers[0]
            self._foreign = (
                f"{self._names[topic]} carries {publisher.topic_type}, not the AudioDataStamped or "
                "AudioData of ros-drivers' audio_common_msgs. Capture with capture_node, or with "
                "that package's audio_capture and format:=wave."
            )
        elif self._has_publisher and not self._node.count_publishers(self._names["audio_info"]):
            # The next publisher's format may differ.
            self._feed.describe(None)
        self._has_publisher = bool(usable)
        self._speak()

    def _adapt(self, topic: str, publishers: list[Any]) -> None:
        choice = (topic, *fitting(publishers))
        if choice != self._choice:
            self._node.destroy_subscription(self._subscription)
            self._choice = choice
            self._subscription = self._subscribe()

    def _speak(self) -> None:
        is_overdue = time.monotonic() - self._last_piece > _PATIENCE and not self._feed.problem
        problem = self.problem if self._foreign or is_overdue else None
        if problem and problem != self._said:
            _log.log(logging.ERROR if self._foreign else logging.WARNING, "%s", problem)
        self._said = problem

    def _note_pause(self, message: Any) -> None:
        if self._is_paused and not message.data:
            self._last_piece = time.monotonic()
        self._is_paused = message.data
        self._feed.expects_gap |= message.data

    def _describe(self, info: Any) -> None:
        self._feed.describe(info)
        self._run()

    def _receive(self, message: Any) -> None:
        self._add(message)
        if self._can_poll:
            try:
                self._poll()
                return
            except PollingError as error:
                self._can_poll = False
                _log.info("Audio now comes through the executor, at more load: %s.", error)
        # Only with all that waits in the feed can it tell how far behind it is.
        self._node.when_idle(self._run)

    def _poll(self) -> None:
        """Keep up with the audio for a tick, and only then let the executor do its rounds."""
        self._waiter = self._waiter or Waiter(self._node.context)
        until, messages = time.monotonic() + TICK, take_all(self._subscription)
        while True:
            for message in messages:
                self._add(message)
            self._serve_other_topics()
            self._run()
            if (left := until - time.monotonic()) <= 0:
                return
            self._waiter.wait(self._subscription, left)
            if not (messages := take_all(self._subscription)):
                return

    def _serve_other_topics(self) -> None:
        """Let formats, directions and transforms take effect before the audio that follows them."""
        for subscription in list(self._node.subscriptions):
            if subscription is not self._subscription:
                for message in take_all(subscription):
                    subscription.callback(message)

    def _add(self, message: Any) -> None:
        self._last_message = time.monotonic()
        if isinstance(message, AudioData):
            self._feed.add(None, message.data)
        else:
            self._feed.add(stamp_ns(message.header.stamp), message.audio.data)

    def _run(self) -> None:
        for piece in self._feed.take(self._node.now_ns()):
            self._process(piece)
            self._last_piece = time.monotonic()
