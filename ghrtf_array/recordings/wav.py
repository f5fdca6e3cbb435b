"""WAV headers, read here because libsndfile trusts a length that recorders often leave wrong."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

_MAX_HEADER_BYTES = 16 << 20
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


@dataclass(frozen=True)
class WavHeader:
    """What precedes the samples."""

    sample_format: str
    """A name for `pcm_format`."""
    sample_rate: int
    channels: int
    data_bytes: int
    """As declared, which a recorder that was killed or wrote to a pipe could not know."""
    order: str
    """`<` or `>`."""


def is_wav(start: bytes) -> bool:
    """Whether these first 12 bytes open a WAV file."""
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_header(start: bytes, stream: BinaryIO) -> WavHeader | None:
    """Read on from the first 12 bytes to the first sample. Return None unless it is plain PCM."""
    order = ">" if start.startswith(b"RIFX") else "<"
    chunks, budget = {}, _MAX_HEADER_BYTES
    try:
        while True:
            name, size = struct.unpack(f"{order}4sI", stream.read(8))
            if name == b"data":
                break
            budget -= size + 1024
            if budget < 0:
                return None
            chunks[name] = stream.read(size + size % 2)
        form = chunks[b"fmt "]
        tag, channels, rate, _, frame_bytes, used_bits = struct.unpack_from(f"{order}HHIIHH", form)
        if tag == _EXTENSIBLE:
            (tag,), used_bits = struct.unpack_from(f"{order}I", form, 24), None
        if b"ds64" in chunks:
            (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        bits = 8 * frame_bytes // channels
    except (struct.error, KeyError, ZeroDivisionError):
        return None
    if bits not in {_INTEGER: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(tag, ()):
        return None
    # arecord -f S24_LE fills the low three bytes of four, where an extensible file has the high.
    depth = "24_32" if (tag, used_bits, bits) == (_INTEGER, 24, 32) else bits
    name = f"{'F' if tag == _FLOAT else 'S'}{depth}{'LE' if order == '<' else 'BE'}"
    return WavHeader("U8" if bits == 8 else name, rate, channels, size, order)


def ends_as_declared(header: WavHeader, stream: BinaryIO, file: Path) -> bool:
    """Whether only the file's end, a chunk or a tag follows the samples that start at `stream`."""
    first = stream.tell()
    left = file.stat().st_size - first - header.data_bytes
    if left < 8:
        return left >= 0
    stream.seek(first + header.data_bytes)
    following = stream.read(9)
    stream.seek(first)
    # Writers disagree on whether samples of odd length are padded.
    for chunk in (following[pad : pad + 8] for pad in range(1 + header.data_bytes % 2)):
        size = int.from_bytes(chunk[4:], "little" if header.order == "<" else "big")
        if re.match(rb"ID3[\x02-\x04]|TAG", chunk) or (
            re.match(rb"[\w ]{4}", chunk) and size <= left
        ):
            return True
    return False
