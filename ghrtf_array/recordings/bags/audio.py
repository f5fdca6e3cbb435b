"""The audio in a bag, as a stream."""

import itertools
import logging
from collections.abc import Iterator, Sequence

import numpy as np

from ghrtf_array.audio.formats import DataRate, Format, chosen_format, compressed
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import (
    AudioBlock,
    AudioStream,
    InputOptions,
    Rotations,
    check_audio_format,
)
from ghrtf_array.audio.timeline import RecordedTimeline, Repeats
from ghrtf_array.errors import InputError
from ghrtf_array.recordings.bags import audio_messages
from ghrtf_array.recordings.bags.audio_messages import AUDIO_KINDS, Packet, hark_advance, hark_gain
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.frames import HeadFrame
from ghrtf_array.recordings.bags.storage import Topic

_log = logging.getLogger(__name__)

_USUAL_RATES = (16000, 48000, 44100, 32000, 22050, 8000, 96000)
_BLOCK_FRAMES = 4096
_PROBE_NS = 10 * 10**9
_PROBE_BYTES = 8 << 20


class BagAudio(AudioStream):
    """One topic's audio. Closing it closes the bag."""

    start_ns: int

    def __init__(self, bag: Bag, options: InputOptions) -> None:
        self._bag, self._topic = bag, audio_topic(bag, options.topic)
        self._name = f"{self._topic.name} in {bag.path}"
        self._info = _info_topic(bag, self._topic)

        probe = self._probe()
        packets = [packet for _, packet in probe]
        stated = packets[0].format
        for _, _, info in itertools.islice(bag.messages([self._info] if self._info else []), 1):
            stated = stated.over(Format.announced(info, self._topic.name))
        if not stated.sample_format and audio_messages.looks_like_mp3(packets):
            raise compressed(self._topic.name, "mp3")
        self._kept_bytes: int | None = None
        self._gain = 1.0
        if self._topic.kind == "HarkWave":
            alike = (packet.data for packet in packets if packet.format == stated)
            frames = [pcm_format("F32LE").decode(data, stated.channels) for data in alike]
            advance, self._gain = hark_advance(frames), hark_gain(frames)
            self._kept_bytes = advance and 4 * stated.channels * advance

        # Some publishers leave the stamp at zero, or set it only once.
        stamps = {packet.stamp_ns for packet in packets if packet.stamp_ns}
        self._is_stamped = len(stamps) >= max(len(packets) / 4, min(len(packets), 2))
        arrivals = [
            (
                packet.stamp_ns if self._is_stamped else received,
                len(packet.data[: self._kept_bytes]),
            )
            for received, packet in probe
            if packet.stamp_ns or not self._is_stamped
        ]
        self._stated = stated
        self._format = _settled_format(self._name, stated, Format.given(options), arrivals)
        self._pcm = pcm_format(self._format.sample_format)
        self.sample_rate, self.channels = self._format.rate, self._format.channels
        self._frame_bytes = self._format.frame_bytes
        self.start_ns = self._first_stamp()
        self.duration = (bag.end_ns - probe[0][0] + self._nanoseconds(arrivals[0][1])) / 1e9
        """Up to the bag's last message, on any topic."""
        self.timeline = RecordedTimeline(self.sample_rate, self.start_ns)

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

    def rotations(self, link: str | None, usual: str, fixed_frame: str | None) -> Rotations | None:
        turns = HeadFrame(self._bag, link, usual, self.start_ns).rotations(fixed_frame)
        return turns and (lambda time: turns(self.timeline.stamp_ns(time * self.sample_rate)))

    def close(self) -> None:
        self._bag.close()

    def _probe(self) -> list[tuple[int, Packet]]:
        """Return the first packets, each after the time of its receipt."""
        probe, size = [], 0
        for _, received_ns, message in self._bag.messages([self._topic]):
            if (packet := audio_messages.packet_of(self._topic.kind, message)).data:
                probe.append((received_ns, packet))
                size += len(packet.data)
                if received_ns - probe[0][0] > _PROBE_NS or size > _PROBE_BYTES:
                    break
        if not probe:
            self._bag.first(self._topic)  # Raises the better error, if none can be decoded.
            raise InputError(f"The messages on {self._name} are empty. Check the recording.")
        return probe

    def _first_stamp(self) -> int:
        unstamped = 0
        for stamp_ns, _, data in self._stamped():
            if stamp_ns or not self._is_stamped:
                return stamp_ns - self._nanoseconds(unstamped)
            unstamped += len(data)
        raise InputError(f"No message on {self._name} holds whole frames. Check the recording.")

    def _stamped(self) -> Iterator[tuple[int, int, bytes]]:
        """Yield each packet's stamp, frames and bytes, for as long as the format holds."""
        checked, repeats = set(), Repeats()
        topics = {self._topic, self._info or self._topic}
        for topic, received_ns, message in self._bag.messages(topics):
            if topic.kind == "AudioInfo":
                packet = Packet(b"", Format.announced(message, self._topic.name))
            else:
                packet = audio_messages.packet_of(topic.kind, message)
                stamp_ns = packet.stamp_ns if self._is_stamped else 0
                if not packet.data or (stamp_ns and repeats.includes(stamp_ns, packet.data)):
                    continue
            if packet.format not in checked and self._has_changed(packet.format, received_ns):
                return
            checked.add(packet.format)
            data = packet.data[: self._kept_bytes]
            if len(data) % self._frame_bytes:
                self._bag.warn(f"A message of {len(data)} bytes on {self._name} is left out.")
            elif data:
                # A message leaves when its last sample is in.
                sent = received_ns - self._nanoseconds(len(data))
                stamp_ns = packet.stamp_ns if self._is_stamped else sent
                yield stamp_ns, len(data) // self._frame_bytes, data

    def _has_changed(self, stated: Format, received_ns: int) -> bool:
        before = self._stated.filled(self._format)
        if (now := stated.filled(before)) == before:
            return False
        self._bag.warn(
            f"{self._name} changes from {before} to {now}, "
            f"{(received_ns - self._bag.start_ns) / 1e9:.1f} s into the bag. The rest is not read."
        )
        return True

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

    def _nanoseconds(self, size: int) -> int:
        return size // self._frame_bytes * 10**9 // self.sample_rate


def audio_topic(bag: Bag, name: str | None) -> Topic:
    """Return the audio topic with this name, or the only one."""
    found = bag.topics(*AUDIO_KINDS)
    if not found:
        raise InputError(f"{bag.path} has no audio. Its topics are {bag.listing()}.")
    if name:
        if (topic := bag.named(name)) is None or topic not in found:
            raise InputError(
                f"{bag.path} has no audio on {name}. Choose a --topic from {bag.listing(found)}."
            )
        return topic
    # audio_capture publishes the same samples with and without stamps.
    names = {topic.name for topic in found}
    distinct = [topic for topic in found if f"{topic.name}_stamped" not in names]
    if len(distinct) > 1:
        raise InputError(
            f"{bag.path} has several audio topics: {bag.listing(found)}. Choose one with --topic."
        )
    return distinct[0]


def _info_topic(bag: Bag, audio: Topic) -> Topic | None:
    """Return the `AudioInfo` beside `audio`, or the bag's only one if it can mean no other."""
    if audio.kind not in ("AudioData", "AudioDataStamped"):
        return None
    infos, stem = bag.topics("AudioInfo"), audio.name.removesuffix("_stamped")
    if twin := next((info for info in infos if info.name == f"{stem}_info"), None):
        return twin
    stems = {t.name.removesuffix("_stamped") for t in bag.topics("AudioData", "AudioDataStamped")}
    space = audio.name.rpartition("/")[0]
    near = [info for info in infos if len(stems) == 1 or info.name.rpartition("/")[0] == space]
    unclaimed = [info for info in near if info.name.removesuffix("_info") not in stems]
    return unclaimed[0] if len(unclaimed) == 1 else None


def _settled_format(
    source: str, stated: Format, given: Format, arrivals: Sequence[tuple[int, int]]
) -> Format:
    """Return the whole format. `arrivals` are the first messages' times (ns) and sizes (bytes)."""
    measured = DataRate(arrivals)
    result = chosen_format(stated, given, measured)
    advice = _advice(stated, result, measured.readings)
    if not all(result):
        raise InputError(f"{source} does not state its whole format. {advice}")
    check_audio_format(source, result.rate, result.channels)
    if given.filled(result) != result:
        _log.warning(
            "%s states %s. Its data rate agrees, so that counts rather than the --raw flags.",
            source,
            result,
        )
    if odd := next((size for _, size in arrivals if size % result.frame_bytes), 0):
        raise InputError(
            f"{source} has a message of {odd} bytes, which are not whole frames of {result}. "
            + ("Check what published it, and any --raw flags." if all(stated) else advice)
        )
    if not measured.readings and not all(stated):
        _log.info("%s is too short to check %s against its data rate.", source, result)
    if measured.readings and not measured.fits(result):
        fault = (
            f"{source} has {measured.readings[0]:,.0f} bytes a second, but {result} takes "
            f"{result.frame_bytes * result.rate:,}."
        )
        if not all(stated):
            raise InputError(f"{fault} {advice}")
        _log.warning("%s Its format or its stamps are wrong, or much was dropped.", fault)
    return result


def _advice(stated: Format, tried: Format, measured: Sequence[float]) -> str:
    """Return the flags that are missing, with values that fit the data rate if any do."""
    guess = Format(tried.sample_format, stated.rate or 16000, stated.channels or 8)
    lead = "Describe it, for example"
    if measured:
        samples = measured[0] / pcm_format(tried.sample_format).width
        for rate in [stated.rate] if stated.rate else _USUAL_RATES:
            channels = stated.channels or max(round(samples / rate), 1)
            if abs(rate * channels / samples - 1) < 0.04:
                guess, lead = Format(tried.sample_format, rate, channels), "Its data rate would fit"
                break
    flags = zip(("--raw-format", "--raw-rate", "--raw-channels"), stated, guess, strict=True)
    return f"{lead} {' '.join(f'{flag} {value}' for flag, known, value in flags if not known)}."
