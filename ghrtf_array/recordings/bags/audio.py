"""The audio in a bag, as a stream."""

from collections.abc import Iterator

import numpy as np

from ghrtf_array.audio.formats import Format
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import (
    SIMULATED_START_NS,
    AudioBlock,
    AudioStream,
    InputOptions,
    Rotations,
    check_audio_format,
)
from ghrtf_array.audio.timeline import RecordedTimeline
from ghrtf_array.errors import InputError
from ghrtf_array.listen.orientation import array_frame
from ghrtf_array.recordings.bags.audio_topics import audio_topics
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.channel_topics import interleaved
from ghrtf_array.recordings.bags.frames import HeadFrame, audio_frames
from ghrtf_array.recordings.bags.topic_audio import Stamped, TopicAudio
from ghrtf_array.transforms import Mount

_BLOCK_FRAMES = 4096


class BagAudio(AudioStream):
    """The audio of one topic, or of a topic per channel. Closing it closes the bag."""

    start_ns: int

    def __init__(self, bag: Bag, options: InputOptions) -> None:
        topics, given = audio_topics(bag, options.topic), Format.given(options)
        self._bag, self._name = bag, f"{', '.join(topic.name for topic in topics)} in {bag.path}"
        self._parts = [TopicAudio(bag, t, given, is_channel=len(topics) > 1) for t in topics]
        first, self._topics = self._parts[0], topics
        self._pcm, self._gain = pcm_format(first.format.sample_format), first.gain
        self.sample_rate = first.format.rate
        self.channels = sum(part.format.channels for part in self._parts)
        check_audio_format(self._name, self.sample_rate, self.channels)
        self._frame_bytes = self._pcm.width * self.channels
        self.start_ns = self._first_stamp()
        self.duration = min(part.duration for part in self._parts)
        self.timeline = RecordedTimeline(self.sample_rate, self.start_ns)

    @property
    def is_in_order(self) -> bool:
        """capture_node and replay_node name the array's frame, and simulate has its own start."""
        frames = audio_frames(self._bag, self._topics)
        is_simulated = self.start_ns == SIMULATED_START_NS
        return is_simulated or any(frame.endswith(array_frame("")) for frame in frames)

    def blocks(self) -> Iterator[AudioBlock]:
        pieces: list[bytes] = []
        first = end = 0
        for position, data in self.timeline.place(self._stamped()):
            if pieces and (position != end or end - first >= _BLOCK_FRAMES):
                yield self._block(first, pieces)
                pieces = []
            first = first if pieces else position
            end = position + len(data) // self._frame_bytes
            pieces.append(data)
        yield self._block(first, pieces)
        self._report_time()

    def rotations(
        self, link: str | None, usual: Mount, fixed_frame: str | None
    ) -> Rotations | None:
        turns = HeadFrame(self._bag, link, usual, self.start_ns).rotations(fixed_frame)
        return turns and (lambda time: turns(self.timeline.stamp_ns(time * self.sample_rate)))

    def close(self) -> None:
        self._bag.close()

    def _first_stamp(self) -> int:
        unstamped = 0
        for stamp_ns, frames, _ in self._stamped():
            if stamp_ns or not self._parts[0].is_stamped:
                return stamp_ns - unstamped * 10**9 // self.sample_rate
            unstamped += frames
        raise InputError(f"No message on {self._name} holds whole frames. Check the recording.")

    def _stamped(self) -> Iterator[Stamped]:
        if len(self._parts) == 1:
            return self._parts[0].stamped()
        return interleaved(self._parts, self._bag)

    def _block(self, first: int, pieces: list[bytes]) -> AudioBlock:
        samples = self._pcm.decode(b"".join(pieces), self.channels)
        if self._pcm.kind == "F" and not np.isfinite(samples).all():
            samples = np.nan_to_num(samples, posinf=0, neginf=0)
            self._bag.warn(f"{self._name} has samples that are not numbers; they count as 0.")
        return AudioBlock(first / self.sample_rate, samples * np.float32(self._gain))

    def _report_time(self) -> None:
        line = self.timeline
        if line.gaps:
            self._bag.warn(
                f"{self._name} has {line.gaps:,} gap{'s' * (line.gaps > 1)}, the first at "
                f"{line.first_gap:.2f} s: {line.lost_frames / self.sample_rate:.3f} s of audio "
                "were dropped. What follows a gap keeps its time."
            )
        if line.clock_steps:
            self._bag.warn(
                f"The clock of {self._name} jumps {line.clock_steps:,} "
                f"time{'s' * (line.clock_steps > 1)}. The audio is taken to carry straight on."
            )
