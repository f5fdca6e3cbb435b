"""The voices of REP 155 (ROS4HRI), which are published only where `hri_msgs` is installed."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from audio_common_msgs.msg import AudioData
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool

from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.listen.voice.utterance import TalkerState
from ghrtf_array.nodes.audio_output import audio_message
from ghrtf_array.nodes.base import LATCHED, BaseNode

try:
    from hri_msgs.msg import IdsList
except ImportError:
    IdsList = None

_BLOCKS_KEPT = 64
"""About 2 s. A subscriber learns of a voice only once it speaks, and still wants its first word."""


class HumanVoices:
    """`/humans/voices/tracked`, and `audio` and `is_speaking` under each voice's id."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._tracked = IdsList and node.publisher(IdsList, "/humans/voices/tracked", LATCHED)
        self._voices: dict[str, tuple[Any, Any]] = {}
        self._unannounced: dict[str, deque[AudioBlock]] = {}

    @property
    def outputs(self) -> list[Any]:
        """Every publisher."""
        own = [publisher for pair in self._voices.values() for publisher in pair]
        return [self._tracked, *own] if self._tracked else []

    def publish_talkers(self, stamped: Any, talkers: Mapping[str, TalkerState]) -> None:
        """Say who there is, and who speaks."""
        if not self._tracked:
            return
        for gone in self._voices.keys() - talkers.keys():
            for publisher in self._voices.pop(gone):
                self._node.destroy_publisher(publisher)
        for name, talker in talkers.items():
            if name not in self._voices:
                kept = QoSProfile(depth=_BLOCKS_KEPT, durability=DurabilityPolicy.TRANSIENT_LOCAL)
                self._voices[name] = (
                    self._node.publisher(AudioData, f"/humans/voices/{name}/audio", kept),
                    self._node.publisher(Bool, f"/humans/voices/{name}/is_speaking", LATCHED),
                )
            self._voices[name][1].publish(Bool(data=talker.is_speaking))
        self._tracked.publish(IdsList(header=stamped, ids=list(talkers)))

    def publish_audio(self, voices: Mapping[str, AudioBlock]) -> None:
        """Publish each voice's newest audio, or keep it until that voice proves to be speech."""
        if not self._tracked:
            return
        self._unannounced = {
            n: self._unannounced.get(n, deque(maxlen=_BLOCKS_KEPT)) for n in voices
        }
        for name, waiting in self._unannounced.items():
            if len(voices[name].samples):
                waiting.append(voices[name])
            while waiting and name in self._voices:
                samples = waiting.popleft().samples
                self._voices[name][0].publish(audio_message(pcm_format("S16LE"), samples))
