"""One topic's audio, as stamped PCM in one settled format."""

import itertools
import logging
from collections.abc import Iterator, Sequence

from ghrtf_array.audio.formats import DataRate, Format, chosen_format
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import check_audio_format
from ghrtf_array.audio.timeline import Repeats
from ghrtf_array.errors import InputError
from ghrtf_array.recordings.bags import audio_messages, mp3
from ghrtf_array.recordings.bags.audio_messages import Packet, hark_advance, hark_gain
from ghrtf_array.recordings.bags.audio_topics import info_topic
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.storage import Topic

_log = logging.getLogger(__name__)

_USUAL_RATES = (16000, 48000, 44100, 32000, 22050, 8000, 96000)
_PROBE_NS = 10 * 10**9
_PROBE_BYTES = 8 << 20

Stamped = tuple[int, int, bytes]
"""The stamp of the first frame or 0, the number of frames, and their bytes."""


class TopicAudio:
    """A topic's samples. If `is_channel`, it is mono unless it or `given` says otherwise."""

    def __init__(self, bag: Bag, topic: Topic, given: Format, *, is_channel: bool) -> None:
        self._bag, self.topic = bag, topic
        self._name = f"{topic.name} in {bag.path}"
        self._info = info_topic(bag, topic)
        self._kept_bytes: int | None = None
        self.gain = 1.0

        probe = self._probe()
        packets = [packet for _, packet in probe]
        # Some publishers leave the stamp at zero, or set it only once.
        stamps = {packet.stamp_ns for packet in packets if packet.stamp_ns}
        self.is_stamped = len(stamps) >= max(len(packets) / 4, min(len(packets), 2))
        self._stated = packets[0].format
        infos = [
            m for _, _, m in itertools.islice(bag.messages([self._info] if self._info else []), 1)
        ]
        is_bare = not self._stated.sample_format
        self._mp3 = mp3.mp3_format(b"".join(p.data for p in packets)) if is_bare else None
        if self._mp3:
            self.format = self._mp3
            mp3.check_decoder(self._name)
            bag.warn(
                f"{self._name} is MP3, which can harm directions. "
                "Capture it with audio_capture's format:=wave, or with capture_node."
            )
        else:
            for info in infos:
                self._stated = self._stated.over(Format.announced(info, topic.name))
            if is_channel and not self._stated.channels:
                given = given.over(Format(channels=1))
            self.format = self._pcm_format(probe, given)
        first_ns = self.nanoseconds(0 if self._mp3 else len(packets[0].data[: self._kept_bytes]))
        self.duration = (bag.end_ns - probe[0][0] + first_ns) / 1e9
        """In seconds, up to the bag's last message, on any topic."""

    def stamped(self) -> Iterator[Stamped]:
        """Yield each message's samples, for as long as the format holds."""
        messages, frame_bytes = self._messages(), self.format.frame_bytes
        if self._mp3:
            messages = mp3.decoded(
                messages, self._mp3, lambda f: self._bag.warn(f"{self._name} {f}")
            )
        for time_ns, data in messages:
            if len(data) % frame_bytes:
                self._bag.warn(f"A message of {len(data)} bytes on {self._name} is left out.")
            elif data:
                # A message leaves when its last sample is in.
                stamp_ns = time_ns - (0 if self.is_stamped else self.nanoseconds(len(data)))
                yield stamp_ns, len(data) // frame_bytes, data

    def nanoseconds(self, size: int) -> int:
        """Return how long `size` bytes of samples last."""
        return size // self.format.frame_bytes * 10**9 // self.format.rate

    def _probe(self) -> list[tuple[int, Packet]]:
        """Return the first packets, each after the time of its receipt."""
        probe, size = [], 0
        for _, received_ns, message in self._bag.messages([self.topic]):
            if (packet := audio_messages.packet_of(self.topic.kind, message)).data:
                probe.append((received_ns, packet))
                size += len(packet.data)
                if received_ns - probe[0][0] > _PROBE_NS or size > _PROBE_BYTES:
                    break
        if not probe:
            self._bag.first(self.topic)  # Raises the better error, if none can be decoded.
            raise InputError(f"The messages on {self._name} are empty. Check the recording.")
        return probe

    def _pcm_format(self, probe: Sequence[tuple[int, Packet]], given: Format) -> Format:
        stated = self._stated
        if self.topic.kind == "HarkWave":
            alike = (packet.data for _, packet in probe if packet.format == stated)
            frames = [pcm_format("F32LE").decode(data, stated.channels) for data in alike]
            advance, self.gain = hark_advance(frames), hark_gain(frames)
            self._kept_bytes = advance and 4 * stated.channels * advance
        arrivals = [
            (packet.stamp_ns if self.is_stamped else received, len(packet.data[: self._kept_bytes]))
            for received, packet in probe
            if packet.stamp_ns or not self.is_stamped
        ]
        return _settled_format(self._name, stated, given, arrivals)

    def _messages(self) -> Iterator[tuple[int, bytes]]:
        """Yield each message's stamp, or else its time of receipt, and its bytes."""
        checked, repeats = set(), Repeats()
        topics = {self.topic} if self._mp3 else {self.topic, self._info or self.topic}
        for topic, received_ns, message in self._bag.messages(topics):
            if topic.kind == "AudioInfo":
                packet = Packet(b"", Format.announced(message, self.topic.name))
            else:
                packet = audio_messages.packet_of(topic.kind, message)
                stamp_ns = packet.stamp_ns if self.is_stamped else 0
                if not packet.data or (stamp_ns and repeats.includes(stamp_ns, packet.data)):
                    continue
            if packet.format not in checked and self._has_changed(packet.format, received_ns):
                return
            checked.add(packet.format)
            if packet.data:
                time_ns = packet.stamp_ns if self.is_stamped else received_ns
                yield time_ns, packet.data[: self._kept_bytes]

    def _has_changed(self, stated: Format, received_ns: int) -> bool:
        before = self._stated.filled(self.format)
        if (now := stated.filled(before)) == before:
            return False
        self._bag.warn(
            f"{self._name} changes from {before} to {now}, "
            f"{(received_ns - self._bag.start_ns) / 1e9:.1f} s into the bag. The rest is not read."
        )
        return True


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
