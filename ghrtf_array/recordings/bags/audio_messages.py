"""The audio messages of six ROS packages, told apart by their fields, as one kind of packet."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.formats import Format
from ghrtf_array.errors import InputError
from ghrtf_array.transforms import stamp_ns

_TYPED_ARRAYS = {
    "float32_data": "F32LE",
    "int32_data": "S32LE",
    "int24_data": "S24LE",  # Its publisher fills the 32-bit words with packed samples.
    "int16_data": "S16LE",
    "int8_data": "S8",
    "uint8_data": "U8",
}
_AUDIO_FRAME_SIZES = {"8": "8", "16": "16LE", "24": "24LE", "padded_24": "24_32LE", "32": "32LE"}
_AUDIO_FRAME_FORMATS = {
    "float": "F32LE",
    "double": "F64LE",
    **{f"signed_{size}": f"S{name}" for size, name in _AUDIO_FRAME_SIZES.items()},
    **{f"unsigned_{size}": f"U{name}" for size, name in _AUDIO_FRAME_SIZES.items()},
}


class Packet(NamedTuple):
    """One message's interleaved samples."""

    data: bytes
    format: Format = Format()
    stamp_ns: int = 0
    """Of the first sample, or 0 if there is none."""


def packet_of(kind: str, message: Any) -> Packet:
    """Return the samples of a message whose type, without its package, is one of `AUDIO_KINDS`."""
    try:
        packet = _READERS[kind](message)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"This bag's {kind} has other fields than the audio message of that name. "
            "Choose another --topic."
        ) from None
    if hasattr(message, "header"):
        return packet._replace(stamp_ns=stamp_ns(message.header.stamp))
    return packet


def _audio_data(message: Any) -> Packet:
    if hasattr(message, "data"):
        return Packet(_bytes(message.data))
    name = max(_TYPED_ARRAYS, key=lambda name: len(getattr(message, name, ())))
    return Packet(_bytes(getattr(message, name)), Format(_TYPED_ARRAYS[name]))


def _audio(message: Any) -> Packet:
    data, stated, _ = _audio_data(message.audio_data)
    return Packet(data, Format(stated.sample_format, message.info.rate, message.info.channels))


def _audio_frame(message: Any) -> Packet:
    name = _AUDIO_FRAME_FORMATS.get(message.format, message.format)
    stated = Format(name, message.sampling_frequency, message.channel_count)
    return Packet(_bytes(message.data), stated)


def _nao_buffer(message: Any) -> Packet:
    channels = message.channel_map if hasattr(message, "channel_map") else message.channelMap
    return Packet(_bytes(message.data), Format("S16LE", message.frequency, len(channels)))


def _hark_wave(message: Any) -> Packet:
    if not message.src:
        return Packet(b"")
    samples = np.stack([channel.wavedata for channel in message.src], axis=1)
    return Packet(samples.astype("<f4").tobytes(), Format("F32LE", 0, len(message.src)))


def _raw_audio(message: Any) -> Packet:
    name = "S16LE" if message.format == "pcm-s16" else message.format
    stated = Format(name, message.sample_rate, message.number_of_channels)
    return Packet(_bytes(message.data), stated, stamp_ns(message.timestamp))


def _bytes(values: Any) -> bytes:
    return values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()


_READERS: dict[str, Callable[[Any], Packet]] = {
    "AudioData": _audio_data,
    "AudioDataStamped": lambda message: _audio_data(message.audio),
    "Audio": _audio,
    "AudioStamped": lambda message: _audio(message.audio),
    "AudioFrame": _audio_frame,
    "AudioBuffer": _nao_buffer,
    "HarkWave": _hark_wave,
    "RawAudio": _raw_audio,
}
AUDIO_KINDS = tuple(_READERS)


def hark_advance(frames: Sequence[Floats]) -> int | None:
    """Return the hop of HARK's analysis `frames` (samples, channels), if they overlap."""
    for earlier, later in itertools.pairwise(frames):
        if earlier.shape == later.shape and np.ptp(later[:16], axis=0).any():
            matches = np.flatnonzero((earlier[:-16] == later[0]).all(axis=1))
            for advance in matches[matches > 0]:
                if np.array_equal(earlier[advance:], later[:-advance]):
                    return int(advance)
            return None
    return None


def hark_gain(frames: Sequence[Floats]) -> float:
    """Return the factor that brings full scale to 1: HARK may count in 16-bit steps."""
    values = np.concatenate(frames)
    counts_steps = np.abs(values).max() > 2 or np.array_equal(values, np.round(values))
    return 2.0**-15 if counts_steps else 1.0
