"""Publishing audio as audio_common does."""

import array
from typing import Any

from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.pcm import PcmFormat, pcm_format
from ghrtf_array.nodes.base import LATCHED, BaseNode
from ghrtf_array.nodes.messages import header

AUDIO_DEPTH = 500
"""The messages that DDS keeps. A subscriber bounds its delay itself, in seconds."""


def audio_message(pcm: PcmFormat, samples: Floats) -> Any:
    """Return samples (frames, channels) or (frames,) as an `AudioData`."""
    return AudioData(data=array.array("B", pcm.encode(samples)))


class AudioOutput:
    """`audio_info`, `audio_stamped` and, if `unstamped`, `audio`, all under `prefix`."""

    def __init__(
        self,
        node: BaseNode,
        frame: str,
        *,
        sample_rate: int = 0,
        channels: int = 0,
        sample_format: str,
        prefix: str = "",
        unstamped: bool = False,
    ) -> None:
        """With no `sample_rate`, the format is given later to `announce`."""
        self._frame, self._pcm = frame, pcm_format(sample_format)
        self.info = node.publisher(AudioInfo, f"{prefix}audio_info", LATCHED)
        self.stamped = node.publisher(AudioDataStamped, f"{prefix}audio_stamped", AUDIO_DEPTH)
        self._plain = (
            node.publisher(AudioData, f"{prefix}audio", AUDIO_DEPTH) if unstamped else None
        )
        self.streams = [self.stamped, self._plain] if self._plain else [self.stamped]
        self._format: Any = None
        if sample_rate:
            self.announce(sample_rate, channels)
        # Repeated, as audio_capture's is, for volatile subscribers and for a split bag's files.
        node.every(5.0, self.describe)

    def announce(self, sample_rate: int, channels: int) -> None:
        """Set the format of the audio that follows."""
        self._format = AudioInfo(
            channels=channels,
            sample_rate=sample_rate,
            sample_format=self._pcm.name,
            bitrate=min(8 * self._pcm.width * channels * sample_rate, 2**32 - 1),
            coding_format="wave",
        )
        self.describe()

    def describe(self) -> None:
        """Publish `audio_info`."""
        if self._format:
            self.info.publish(self._format)

    def publish(self, stamp_ns: int, samples: Floats) -> None:
        """Publish (frames, channels) or (frames,), stamped with the time of the first."""
        audio = audio_message(self._pcm, samples)
        self.stamped.publish(AudioDataStamped(header=header(stamp_ns, self._frame), audio=audio))
        if self._plain:
            self._plain.publish(audio)
