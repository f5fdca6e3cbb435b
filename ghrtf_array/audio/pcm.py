"""Interleaved PCM bytes, in the formats that GStreamer and ALSA name, to and from float32."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError, suggestion

_INTEGER_SIZES = ("16", "18", "20", "24", "24_32", "32")
FORMAT_NAMES = (
    "S8",
    "U8",
    *(f"{sign}{size}{end}" for sign in "SU" for size in _INTEGER_SIZES for end in ("LE", "BE")),
    *(f"F{size}{end}" for size in (32, 64) for end in ("LE", "BE")),
)
"""GStreamer's names. `S24LE` takes three bytes, and `S24_32LE` the low three of four."""


@dataclass(frozen=True)
class PcmFormat:
    """How one sample is stored. Full scale is 1."""

    name: str
    kind: str
    """`S`igned, `U`nsigned or `F`loat."""
    bits: int
    width: int
    """Bytes for each sample."""
    order: str
    """`<` or `>`."""

    def decode(self, data: bytes | bytearray | memoryview, channels: int) -> Floats:
        """Return (frames, channels) float32. `data` is any buffer that holds whole frames."""
        raw = np.frombuffer(data, np.uint8)
        if channels < 1 or len(raw) % (self.width * channels):
            raise InputError(
                f"{len(raw)} bytes are not whole frames of {channels} channels of {self.name}. "
                "Check the format and the channel count."
            )
        if self.kind == "F":
            values = raw.view(f"{self.order}f{self.width}")
            with np.errstate(over="ignore", invalid="ignore"):
                return values.astype(np.float32).reshape(-1, channels)
        # With its top bit at the top of 32, every integer format reads alike.
        words = self._words(raw) << np.uint32(32 - self.bits)
        if self.kind == "U":
            words ^= np.uint32(1 << 31)
        samples = words.view(np.int32).astype(np.float32) * np.float32(2.0**-31)
        return samples.reshape(-1, channels)

    def encode(self, samples: Floats) -> bytes:
        """Return the bytes of (frames, channels) or (frames,). Integers clip, and NaN is 0."""
        if self.kind == "F":
            return np.asarray(samples).astype(f"{self.order}f{self.width}").tobytes()
        full = 2.0 ** (self.bits - 1)
        bounded = np.nan_to_num(np.clip(np.asarray(samples, dtype=float), -1, 1))
        steps = np.minimum(np.rint(bounded * full), full - 1) + (full if self.kind == "U" else 0)
        octets = steps.ravel().astype("<i8").view(np.uint8).reshape(-1, 8)[:, : self.width]
        return (octets if self.order == "<" else octets[:, ::-1]).tobytes()

    def _words(self, raw: Floats) -> Floats:
        if self.width != 3:
            return raw.view(f"{self.order}u{self.width}").astype(np.uint32)
        octets = np.zeros((len(raw) // 3, 4), np.uint8)
        octets[:, :3] = raw.reshape(-1, 3)[:, :: 1 if self.order == "<" else -1]
        return octets.view("<u4")[:, 0]


@cache
def pcm_format(name: str) -> PcmFormat:
    """Return the format with this GStreamer name (`S16LE`) or ALSA name (`S16_LE`, `S24_3LE`)."""
    standard = _gstreamer_name(name.strip().upper())
    match = re.fullmatch(r"([SUF])(\d+)(?:_(32))?([LB]E)?", standard)
    if standard not in FORMAT_NAMES or not match:
        hint = suggestion(standard, [known.lower() for known in FORMAT_NAMES])
        raise InputError(f"{name!r} is not a known sample format. {hint}")
    kind, bits, container, end = match.groups()
    width = -(-int(container or bits) // 8)
    return PcmFormat(standard, kind, int(bits), width, ">" if end == "BE" else "<")


def _gstreamer_name(name: str) -> str:
    name = re.sub(r"^FLOAT(32)?(?!64)", "F32", name).replace("FLOAT64", "F64")
    name = re.sub(r"24_([LB]E)$", r"24_32\1", name)  # ALSA's S24_LE takes four bytes.
    name = re.sub(r"_3?([LB]E)$", r"\1", name)
    return f"{name}LE" if f"{name}LE" in FORMAT_NAMES else name
