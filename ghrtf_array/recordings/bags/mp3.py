"""MP3 in messages. Its frame headers keep each message's place, and libsndfile decodes it."""

import io
import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np
import soundfile

from ghrtf_array.audio.formats import Format
from ghrtf_array.errors import InputError

_HEADER = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef].", re.DOTALL)
_RATES = (44100, 48000, 32000)
_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_LOW_RATE_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_BATCH = 512
"""Messages that are decoded at once."""
_LEAD_IN = 32
"""Frames that are decoded again before a batch, since a frame borrows bits from earlier ones."""


def mp3_format(data: bytes) -> Format | None:
    """Return the format that `data` decodes to, if it is mostly frames of MPEG layer III."""
    frames, _ = _split(data[: 1 << 16])
    is_mp3 = len(frames) > 2 and sum(map(len, frames)) > 0.7 * min(len(data), 1 << 16)
    return _described(frames[len(frames) // 2])[0] if is_mp3 else None


def check_decoder(source: str) -> None:
    """Refuse MP3 if this libsndfile is from before 1.1."""
    if "MP3" not in soundfile.available_formats():
        raise InputError(
            f"{source} is MP3, which this libsndfile cannot decode: pip install -U soundfile"
        )


def decoded(
    messages: Iterator[tuple[int, bytes]], format: Format, warn: Callable[[str], None]
) -> Iterator[tuple[int, bytes]]:
    """Turn (time, MP3) into (time, the PCM of the frames that end in that message)."""
    rest, lead_in = b"", list[bytes]()
    while batch := list(itertools.islice(messages, _BATCH)):
        frames, counts = list[bytes](), list[int]()
        for _, data in batch:
            found, rest = _split(rest + data)
            alike = [frame for frame in found if _described(frame)[0] == format]
            if len(alike) < len(found):
                warn(f"has MP3 frames that are not {format.channels} x {format.rate} Hz, left out.")
            # An encoder's tag is a frame with no sound.
            audible = [frame for frame in alike if not re.search(b"Xing|Info", frame[4:42])]
            frames += audible
            counts.append(len(audible))
        if not frames:
            continue
        size = _frame_samples(format.rate) * format.frame_bytes
        pcm = _decode(lead_in + frames, format, warn)[len(lead_in) * size :]
        lead_in = (lead_in + frames)[-_LEAD_IN:]
        for (time, _), count, end in zip(batch, counts, itertools.accumulate(counts), strict=True):
            yield time, pcm[(end - count) * size : end * size]


def _decode(frames: list[bytes], format: Format, warn: Callable[[str], None]) -> bytes:
    # libsndfile guesses the length from the first frame, and stops there. So that is the smallest.
    header = bytes([0xFF, frames[0][1] | 1, frames[0][2] & 0x0C | 0x10, frames[0][3]])
    silence, step = header.ljust(_described(header)[1], b"\0"), _frame_samples(format.rate)
    samples = np.zeros(((1 + len(frames)) * step, format.channels), np.float32)
    try:
        with soundfile.SoundFile(io.BytesIO(b"".join([silence, *frames]))) as file:
            count = len(file.read(out=samples))
    except RuntimeError:
        count = 0
    if count < len(samples):
        warn("has MP3 frames that cannot be decoded; they count as silence.")
    return samples[step:].astype("<f4").tobytes()


def _split(data: bytes) -> tuple[list[bytes], bytes]:
    """Return the whole frames, and the start of the next. Bytes between frames are passed over."""
    frames, place = list[bytes](), 0
    while header := _HEADER.search(data, place):
        start = header.start()
        end = start + _described(header[0])[1]
        if end > len(data):
            return frames, data[start:]
        # Other bytes can look like a header, but seldom like two in a row.
        if end > start and (_HEADER.match(data, end) or len(data) - end < 4):
            frames.append(data[start:end])
            place = end
        else:
            place = start + 1
    return frames, data[max(place, len(data) - 3) :]


def _described(header: bytes) -> tuple[Format, int]:
    """Return a frame's format, and its size in bytes; that is 0 if the header is not valid."""
    halvings, rate_index = {3: 0, 2: 1, 0: 2}[header[1] >> 3 & 3], header[2] >> 2 & 3
    if rate_index == 3:
        return Format(), 0
    rate = _RATES[rate_index] >> halvings
    bits = 1000 * (_LOW_RATE_KILOBITS if halvings else _KILOBITS)[header[2] >> 4]
    size = _frame_samples(rate) // 8 * bits // rate + (header[2] >> 1 & 1)
    return Format("F32LE", rate, 1 if header[3] >> 6 == 3 else 2), size


def _frame_samples(rate: int) -> int:
    return 1152 if rate in _RATES else 576
