"""PCM bytes, against Python's own integers."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.properties import seeded

from ghrtf_array.audio.pcm import FORMAT_NAMES, pcm_format
from ghrtf_array.errors import InputError

INTEGER_NAMES = [name for name in FORMAT_NAMES if name[0] != "F"]


@seeded(200)
@given(st.sampled_from(INTEGER_NAMES), st.lists(st.floats(-3, 3), min_size=2, max_size=2))
def test_integers_round_and_clip(name, values):
    pcm = pcm_format(name)
    full, order = 2 ** (pcm.bits - 1), "big" if name.endswith("BE") else "little"
    steps = [max(-full, min(full - 1, round(value * full))) for value in values]
    signed = name[0] == "S"
    data = b"".join(
        (step if signed else step + full).to_bytes(pcm.width, order, signed=signed)
        for step in steps
    )
    assert pcm.encode(np.array([values])) == data
    np.testing.assert_array_equal(pcm.decode(data, 2), np.float32([steps]) / np.float32(full))


@pytest.mark.parametrize(
    ("name", "standard", "half"),
    [
        ("S16_LE", "S16LE", b"\x00\x40"),
        ("s16", "S16LE", b"\x00\x40"),
        ("U8", "U8", b"\xc0"),
        ("S24_3LE", "S24LE", b"\x00\x00\x40"),
        ("S24_LE", "S24_32LE", b"\x00\x00\x40\x00"),
        ("S24_32BE", "S24_32BE", b"\x00\x40\x00\x00"),
        ("S20_3BE", "S20BE", b"\x04\x00\x00"),
        ("S32_LE", "S32LE", b"\x00\x00\x00\x40"),
        ("FLOAT_LE", "F32LE", struct.pack("<f", 0.5)),
        ("FLOAT64_BE", "F64BE", struct.pack(">d", 0.5)),
    ],
)
def test_alsa_and_gstreamer_names(name, standard, half):
    pcm = pcm_format(name)
    assert (pcm.name, pcm.encode(np.array([0.5]))) == (standard, half)
    assert pcm.decode(half, 1).tolist() == [[0.5]]


def test_the_spare_byte_of_a_24_bit_word_is_ignored():
    assert pcm_format("S24_32LE").decode(b"\0\0\xc0\x00\0\0\xc0\xff", 2).tolist() == [[-0.5, -0.5]]


def test_what_is_not_finite_does_not_wrap():
    data = pcm_format("S16LE").encode(np.array([np.nan, np.inf, -np.inf]))
    assert struct.unpack("<3h", data) == (0, 32767, -32768)


def test_unknown_formats_and_broken_frames_are_refused():
    with pytest.raises(InputError, match="Did you mean s16le"):
        pcm_format("S16L")
    with pytest.raises(InputError, match="whole frames of 2 channels"):
        pcm_format("S16LE").decode(bytes(6), 2)
