"""What the listening nodes make of a replay: their estimates, and the beam's audio."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from sensor_msgs.msg import PointCloud2

from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.nodes.audio_output import AUDIO_DEPTH
from ghrtf_array.nodes.base import LATCHED, BaseNode
from ghrtf_array.nodes.messages import sources_of
from ghrtf_array.recordings.audio_files import aligned_writer
from ghrtf_array.transforms import stamp_ns

# All in seconds.
_NEAR_END = 0.25
_QUIET_NEAR_END = 0.5
_QUIET_ANYWHERE = 10.0
_LEAST_GAP = 0.004


class Results:
    """Collects `sources`, and writes `beam/audio_stamped` to `beam_path` if there is one."""

    def __init__(self, node: BaseNode, start_ns: int, beam_path: Path | None) -> None:
        self.estimates: list[Estimate] = []
        self._node, self._start_ns, self._beam_path = node, start_ns, beam_path
        self._reached: dict[str, float] = {}
        self._last_message = time.monotonic()
        self._files = ExitStack()
        self._write: Callable[[AudioBlock], None] | None = None
        self._info: Any = None
        self._beam: list[Any] = []
        node.subscribe(PointCloud2, "sources", self._note_sources, AUDIO_DEPTH)
        if beam_path:
            node.subscribe(AudioInfo, "beam/audio_info", self._note_info, LATCHED)
            node.subscribe(AudioDataStamped, "beam/audio_stamped", self._note_beam, AUDIO_DEPTH)

    def are_complete(self, duration: float, ended_at: float) -> bool:
        """Whether the nodes are done with `duration` seconds, played by monotonic `ended_at`."""
        topics = ["sources", *["beam/audio_stamped"] * bool(self._beam_path)]
        expected = [
            t for t in topics if self._node.count_publishers(self._node.resolve_topic_name(t))
        ]
        is_near = all(self._reached.get(topic, 0.0) > duration - _NEAR_END for topic in expected)
        quiet = time.monotonic() - max(self._last_message, ended_at)
        return quiet > (_QUIET_NEAR_END if is_near else _QUIET_ANYWHERE)

    def keep_beam(self) -> Path | None:
        """Finish the beam's file, and return its path if any audio came."""
        self._files.close()
        return self._beam_path if self._write else None

    def discard(self) -> None:
        """Leave no file, unless it has been kept."""
        self._files.__exit__(SystemExit, SystemExit(), None)

    def _seconds(self, message: Any) -> float:
        self._last_message = time.monotonic()
        return (stamp_ns(message.header.stamp) - self._start_ns) / 1e9

    def _note_sources(self, cloud: Any) -> None:
        self._reached["sources"] = seconds = self._seconds(cloud)
        self.estimates.append(Estimate(seconds, sources_of(cloud)))

    def _note_info(self, info: Any) -> None:
        self._info = info
        self._write_beam()

    def _note_beam(self, message: Any) -> None:
        self._beam.append(message)
        self._write_beam()

    def _write_beam(self) -> None:
        while self._info and self._beam and self._beam_path:
            message, rate = self._beam.pop(0), self._info.sample_rate
            if self._write is None:
                writer = aligned_writer(self._beam_path, rate, least_gap=_LEAST_GAP)
                self._write = self._files.enter_context(writer)
            start = self._seconds(message)
            samples = pcm_format(self._info.sample_format).decode(message.audio.data, 1)[:, 0]
            self._write(AudioBlock(start, samples))
            self._reached["beam/audio_stamped"] = start + len(samples) / rate
