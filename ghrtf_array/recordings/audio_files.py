"""Audio files and pipes in, audio files out."""

import logging
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import AudioBlock, AudioStream, InputOptions, check_audio_format
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, atomic_path, check_output, existing_file
from ghrtf_array.recordings import wav
from ghrtf_array.recordings.audio_readers import (
    DecodedReader,
    PcmReader,
    Reader,
    SideBySide,
    channel_files,
    libsndfile_cause,
    no_audio,
)

_log = logging.getLogger(__name__)

STANDARD_INPUT = "-"
MAX_SAMPLES_AT_ONCE = 1 << 27
"""The most that `read_audio` holds in memory; streams have no limit."""

_RAW_SUFFIXES = (".raw", ".pcm")
_OUTPUT_SUBTYPES = {".wav": "FLOAT", ".rf64": "FLOAT", ".w64": "FLOAT", ".flac": "PCM_24"}
_MAX_WAV_SAMPLES = (1 << 30) - (1 << 16)
_MAX_FLAC_CHANNELS = 8


def open_audio_file(
    path: PathLike | Sequence[PathLike], options: InputOptions | None = None
) -> AudioStream:
    """Open all the channels of an audio file, or of `-` for standard input.

    A folder, a pattern such as `ch*.wav`, or several paths name a file for each channel.
    `options` describe raw PCM.
    """
    options = options or InputOptions()
    files = channel_files(path)
    with ExitStack() as opened:
        parts = [opened.enter_context(_open_one(file, options)) for file in files]
        stream = parts[0] if len(parts) == 1 else SideBySide(parts)
        opened.pop_all()
    return stream


def read_audio(
    path: PathLike | Sequence[PathLike], options: InputOptions | None = None
) -> tuple[Floats, int]:
    """Return all the samples, (frames, channels) float32, and the sample rate in Hz."""
    with open_audio_file(path, options) as stream:
        declared = (stream.duration or 0) * stream.sample_rate * stream.channels
        blocks, count = [], 0
        for block in stream.blocks():
            blocks.append(block.samples)
            count += block.samples.size
            if max(count, declared) > MAX_SAMPLES_AT_ONCE:
                raise InputError(
                    f"{path} has over {MAX_SAMPLES_AT_ONCE:,} samples, the limit for audio that "
                    "is read whole. Cut it shorter."
                )
        return np.concatenate(blocks), stream.sample_rate


def check_audio_output(path: PathLike, *inputs: PathLike, channels: int = 1) -> Path:
    """Return `path` after checking, before any long work, that audio can be written there."""
    target = check_output(path, *inputs)
    if target.suffix.lower() not in _OUTPUT_SUBTYPES:
        raise InputError(
            f"Cannot write audio as {target}. End it in {', '.join(_OUTPUT_SUBTYPES)}."
        )
    if target.suffix.lower() == ".flac" and channels > _MAX_FLAC_CHANNELS:
        raise InputError(f"FLAC holds up to 8 channels, not {channels}. End {target} in .wav.")
    return target


@contextmanager
def audio_writer(
    path: PathLike, sample_rate: float, channels: int, subtype: str | None = None, comment: str = ""
) -> Iterator[Callable[[Floats], None]]:
    """Yield a function that appends samples (frames, channels) to a file that appears when whole.

    WAV holds floats and FLAC 24 bits, unless `subtype` is another of soundfile's, such as PCM_16.
    """
    target = check_audio_output(path, channels=channels)
    suffix = target.suffix.lower()
    subtype = subtype or _OUTPUT_SUBTYPES[suffix]
    rate, kind = round(sample_rate), suffix[1:].upper()

    def write(samples: Floats) -> None:
        if suffix == ".wav" and (file.frames + len(samples)) * channels > _MAX_WAV_SAMPLES:
            raise InputError(f"{target} would pass the 4 GB that WAV can hold. End it in .rf64.")
        with _as_os_error():
            file.write(np.clip(samples, -1, 1) if subtype.startswith("PCM") else samples)

    with atomic_path(target) as scratch:
        with _as_os_error():
            file = soundfile.SoundFile(bytes(scratch), "w", rate, channels, subtype, format=kind)
        try:
            if comment and suffix != ".w64":  # Which holds no text.
                file.comment = comment
            yield write
        finally:
            with _as_os_error():
                file.close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise OSError(libsndfile_cause(error)) from error


@contextmanager
def aligned_writer(
    path: PathLike, sample_rate: int, subtype: str | None = None, least_gap: float = 0.0
) -> Iterator[Callable[[AudioBlock], None]]:
    """Like `audio_writer`, but put each mono block at its time, with silence between.

    A block that is no more than `least_gap` seconds late follows straight on.
    """
    written = 0

    def write(block: AudioBlock) -> None:
        nonlocal written
        gap = round(block.time * sample_rate) - written
        if not len(block.samples):
            return
        if gap > least_gap * sample_rate:
            for start in range(0, gap, sample_rate):
                append(np.zeros(min(sample_rate, gap - start), np.float32))
            written += gap
        append(block.samples)
        written += len(block.samples)

    with audio_writer(path, sample_rate, 1, subtype) as append:
        yield write


class AlignedWriters:
    """An `aligned_writer` of 16 bits for each id that is open. Use it in a `with`."""

    def __init__(self, path_of: Callable[[int], Path], sample_rate: int) -> None:
        self._path_of, self._sample_rate = path_of, sample_rate
        self._open: dict[int, tuple[ExitStack, Callable[[AudioBlock], None]]] = {}

    def __enter__(self) -> "AlignedWriters":
        return self

    def __exit__(self, *failure: Any) -> None:
        for file, _ in self._open.values():
            file.__exit__(*failure)

    def write(self, blocks: Mapping[int, AudioBlock]) -> None:
        """Add a block to each id's file, which the first one opens."""
        for number, block in sorted(blocks.items()):
            if number not in self._open:
                writer = aligned_writer(self._path_of(number), self._sample_rate, "PCM_16")
                self._open[number] = (file := ExitStack()), file.enter_context(writer)
            self._open[number][1](block)

    def keep_only(self, ids: Collection[int]) -> list[int]:
        """Complete the files of all other ids, and return those."""
        ended = [number for number in self._open if number not in ids]
        for number in ended:
            self._open.pop(number)[0].close()
        return ended


def write_audio(
    path: PathLike,
    samples: Floats,
    sample_rate: float,
    subtype: str | None = None,
    comment: str = "",
) -> None:
    """Write samples (frames, channels) or (frames,) atomically."""
    channels = samples.shape[1] if samples.ndim == 2 else 1
    with audio_writer(path, sample_rate, channels, subtype, comment) as write:
        write(samples)


def _open_one(path: Path, options: InputOptions) -> Reader:
    with ExitStack() as opened:
        if str(path) == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError(
                    "Nothing is piped to standard input. Pipe audio in, or give a file."
                )
            reader = _open_pipe("standard input", sys.stdin.buffer, options)
        else:
            source = opened.enter_context(existing_file(path, "an audio file").open("rb"))
            if source.seekable():
                reader = _open_stored(path, source, options)
            else:
                reader = _open_pipe(str(path), source, options)
        if isinstance(reader, DecodedReader):
            opened.close()
        opened.enter_context(reader)
        check_audio_format(reader.name, reader.sample_rate, reader.channels)
        if reader.duration == 0:
            raise no_audio(reader.name)
        opened.pop_all()
    return reader


def _open_stored(file: Path, source: BinaryIO, options: InputOptions) -> Reader:
    start = source.read(12)
    if not start:
        raise no_audio(file)
    if wav.is_wav(start):
        header = wav.read_header(start, source)
        if header is None:
            return DecodedReader(file)
        reader = PcmReader(
            str(file), source, header.sample_format, header.sample_rate, header.channels
        )
        if wav.ends_as_declared(header, source, file):
            reader.stop_after(header.data_bytes)
        else:
            _log.warning("%s does not have the length in its header; it is read to its end.", file)
        return reader
    if file.suffix.lower() not in _RAW_SUFFIXES:
        try:
            return DecodedReader(file)
        except InputError:
            if options.raw_rate is None:
                raise
    source.seek(0)
    return _open_raw(str(file), source, options)


def _open_pipe(name: str, source: BinaryIO, options: InputOptions) -> Reader:
    start = source.read(12)
    if not start:
        raise no_audio(name)
    header = wav.read_header(start, source) if wav.is_wav(start) else None
    if header:
        reader = PcmReader(name, source, header.sample_format, header.sample_rate, header.channels)
        # A recorder that cannot know the length declares none, or about 2 or 4 GB.
        if 0 < header.data_bytes < 0x7FF00000:
            reader.stop_after(header.data_bytes)
        return reader
    if wav.is_wav(start) or start.startswith((b"fLaC", b"OggS")):
        raise InputError(f"The audio in {name} is compressed or damaged. Pipe WAV or raw PCM.")
    reader = _open_raw(name, source, options)
    reader.pending, reader.duration = start, None
    return reader


def _open_raw(name: str, source: BinaryIO, options: InputOptions) -> PcmReader:
    if options.raw_rate is None or options.raw_channels is None:
        raise InputError(
            f"The audio in {name} has no header. Describe it, for example "
            "--raw-rate 16000 --raw-channels 8 --raw-format S16LE."
        )
    return PcmReader(
        name, source, options.raw_format or "S16LE", options.raw_rate, options.raw_channels
    )
