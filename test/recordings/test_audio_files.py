"""Audio files and pipes, against what libsndfile writes and reads."""

import contextlib
import io
import os
import struct
import sys
import threading

import numpy as np
import pytest
import soundfile
from hypothesis import given
from support.properties import damaged, seeded

from ghrtf_array.audio.stream import InputOptions
from ghrtf_array.errors import InputError
from ghrtf_array.recordings.audio_files import (
    audio_writer,
    open_audio_file,
    read_audio,
    write_audio,
)

SAMPLES = np.random.default_rng(0).integers(-128, 128, (5001, 3)).astype(np.float32) / 128
"""Exact at every depth, and longer than one block."""
RAW = (SAMPLES * 32768).astype("<i2").tobytes()
DESCRIBED = InputOptions(raw_rate=16000, raw_channels=3)


def encoded(kind="WAV", subtype="PCM_16", endian="FILE", samples=SAMPLES):
    file = io.BytesIO()
    whole = samples if subtype in ("FLOAT", "DOUBLE") else (samples * 32768).astype(np.int16)
    soundfile.write(file, whole, 16000, subtype, endian, kind)
    return file.getvalue()


def with_length(declared):
    content = encoded()
    return content[:4] + bytes(4) + content[8:40] + struct.pack("<I", declared) + content[44:]


@pytest.fixture
def read(tmp_path):
    def run(content, name="prise n°1.wav", options=None):
        (tmp_path / name).write_bytes(content)
        return read_audio(tmp_path / name, options)

    return run


@pytest.fixture
def pipe(monkeypatch):
    """Put bytes on standard input through a real pipe, in pieces that split frames."""

    def feed(content, descriptor):
        with contextlib.suppress(BrokenPipeError), os.fdopen(descriptor, "wb", 0) as out:
            for start in range(0, len(content), 1001):
                out.write(content[start : start + 1001])

    def run(content, options=None):
        reading, writing = os.pipe()
        threading.Thread(target=feed, args=(content, writing), daemon=True).start()
        with os.fdopen(reading) as standard_input:
            monkeypatch.setattr(sys, "stdin", standard_input)
            return read_audio("-", options)

    return run


def assert_whole(result):
    samples, rate = result
    assert (rate, samples.dtype) == (16000, np.float32)
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(
    ("kind", "endian"), [("WAV", "FILE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")]
)
def test_every_wav_from_a_file_and_a_pipe(read, pipe, caplog, kind, subtype, endian):
    assert_whole(read(encoded(kind, subtype, endian)))
    assert_whole(pipe(encoded(kind, subtype, endian)))
    assert not caplog.text


@pytest.mark.parametrize("kind", ["FLAC", "W64", "AIFF", "CAF"])
def test_other_containers_whatever_their_name(read, kind):
    assert_whole(read(encoded(kind, "PCM_24")))


def test_flac_that_was_streamed_and_so_has_no_length(read):
    content = bytearray(encoded("FLAC"))
    content[22:42] = bytes(20)
    assert_whole(read(bytes(content)))


@pytest.mark.parametrize("declared", [0, 6000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_a_header_that_was_never_finalised(read, caplog, declared):
    assert_whole(read(with_length(declared)))
    assert "read to its end" in caplog.text


@pytest.mark.parametrize("declared", [0, 0x80000000, 0xFFFFFFFF])
def test_the_header_that_a_recorder_pipes(pipe, declared):
    assert_whole(pipe(with_length(declared)))


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"ID3\3\0\0\0\0\0\0", b"\0"])
def test_what_follows_the_samples_is_not_audio(read, tail):
    assert_whole(read(encoded() + tail))


def test_24_bits_in_four_bytes_as_arecord_writes_them(read):
    header = bytearray(encoded(subtype="PCM_32")[:44])
    header[34] = 24
    assert_whole(read(header + (SAMPLES * 2**23).astype("<i4").tobytes()))


def test_a_cut_file_gives_its_whole_frames(read):
    np.testing.assert_array_equal(read(encoded()[:-3])[0], SAMPLES[:-1])


def test_raw_pcm(read, pipe):
    assert_whole(pipe(RAW, DESCRIBED))
    assert_whole(read(RAW, "take.raw", DESCRIBED))
    assert_whole(read(RAW, "take.bin", DESCRIBED))
    alsa = InputOptions(raw_rate=16000, raw_channels=3, raw_format="FLOAT_LE")
    assert_whole(pipe(SAMPLES.tobytes(), alsa))
    with pytest.raises(InputError, match="--raw-rate"):
        pipe(RAW)


def test_blocks_follow_one_another(tmp_path):
    write_audio(tmp_path / "a.wav", SAMPLES, 16000)
    with open_audio_file(tmp_path / "a.wav") as stream:
        assert (stream.channels, stream.duration, stream.start_ns) == (3, 5001 / 16000, None)
        first, second = stream.blocks()
    assert (first.time, second.time) == (0, len(first.samples) / 16000)


def test_a_file_per_channel(tmp_path):
    files = [tmp_path / f"take1_ch{number}.wav" for number in (1, 2, 10)]
    for file, channel in zip(files, SAMPLES.T, strict=True):
        write_audio(file, channel, 16000)
    write_audio(tmp_path / "mix.wav", SAMPLES, 16000)
    for spelling in (tmp_path, tmp_path / "take1_ch*.wav", files):
        assert_whole(read_audio(spelling))

    write_audio(files[1], SAMPLES[:4500, 1], 16000)
    np.testing.assert_array_equal(read_audio(files)[0], SAMPLES[:4500])
    for number in (1, 2):
        write_audio(tmp_path / f"take2_ch{number}.wav", SAMPLES[:, 0], 8000)
    with pytest.raises(InputError, match=r"2 series.*take1_ch\*\.wav"):
        read_audio(tmp_path)
    with pytest.raises(InputError, match="8000 Hz"):
        read_audio(tmp_path / "*_ch1.wav")


def test_real_files(shared_data):
    for file in (shared_data / "wav").iterdir():
        wanted, rate = soundfile.read(file, dtype="float32", always_2d=True)
        np.testing.assert_equal(read_audio(file), (wanted, rate))
    kinect = shared_data / "kinect"
    np.testing.assert_equal(read_audio(kinect), read_audio(kinect / "talker.wav"))


def test_samples_that_are_not_numbers_become_silence(read, caplog):
    samples, _ = read(encoded(subtype="FLOAT", samples=np.array([0.5, np.nan, np.inf])))
    assert samples.ravel().tolist() == [0.5, 0, 0]
    assert "not numbers" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no audio"),
        (encoded(samples=SAMPLES[:0]), "no audio"),
        (encoded()[:47], "no audio"),
        (encoded()[:30], "cannot be read as audio|damaged"),
        (b"time,azimuth,elevation\n", "--raw-rate"),
    ],
    ids=["empty", "no frames", "half a frame", "half a header", "text"],
)
def test_inputs_without_audio(read, pipe, content, message):
    for source in (read, pipe):
        with pytest.raises(InputError, match=message):
            source(content)


@seeded(150)
@given(
    damaged(encoded("WAVEX", samples=SAMPLES[:8])) | damaged(encoded("FLAC", samples=SAMPLES[:8]))
)
def test_damage_gives_samples_or_a_message(read, content):
    with contextlib.suppress(InputError):
        samples, _ = read(content)
        assert len(samples)
        assert np.isfinite(samples).all()


def test_integer_output_clips_and_float_output_does_not(tmp_path):
    for name, wanted in (("a.flac", [1, -1]), ("a.wav", [1.5, -2])):
        write_audio(tmp_path / name, np.array([1.5, -2]), 16000)
        np.testing.assert_allclose(soundfile.read(tmp_path / name)[0], wanted, atol=1e-6)


def test_an_interrupted_or_impossible_write_leaves_nothing(tmp_path):
    def interrupted():
        with audio_writer(tmp_path / "a.wav", 16000, 3) as write:
            write(SAMPLES)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    with pytest.raises(InputError, match=r"End it in \.wav"):
        write_audio(tmp_path / "a.mp4", SAMPLES, 16000)
    with pytest.raises(InputError, match="up to 8 channels"):
        write_audio(tmp_path / "a.flac", np.zeros((10, 9)), 16000)
    assert not list(tmp_path.iterdir())
