"""The streams behind audio files and pipes."""

import glob
import logging
import os
import re
import sys
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import (
    IN_ORDER,
    MAX_CHANNELS,
    AudioBlock,
    AudioStream,
    check_audio_format,
)
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.text import natural_order
from ghrtf_array.paths import user_path

_log = logging.getLogger(__name__)

_BLOCK_FRAMES = 4096
_LIVE_BLOCK_SECONDS = 0.016
_UNKNOWN_FRAMES = 1 << 62


class Reader(AudioStream):
    """A stream with no gaps, which is read a number of frames at a time."""

    name: str
    block_frames = _BLOCK_FRAMES

    @property
    def is_in_order(self) -> bool:
        # Opening a pipe a second time would take its audio.
        if not Path(self.name).is_file():
            return False
        with suppress(RuntimeError), soundfile.SoundFile(os.fsencode(self.name)) as file:
            return bool(file.comment == IN_ORDER)
        return False

    @abstractmethod
    def read(self, frames: int) -> Floats:
        """Return the next (frames, channels), or fewer at the end."""

    def blocks(self) -> Iterator[AudioBlock]:
        done, warned = 0, False
        while len(samples := self.read(self.block_frames)):
            if not np.isfinite(samples).all():
                samples = np.nan_to_num(samples, posinf=0, neginf=0)
                if not warned:
                    _log.warning("%s has samples that are not numbers; they count as 0.", self.name)
                warned = True
            yield AudioBlock(done / self.sample_rate, samples)
            done += len(samples)
        if not done:
            raise no_audio(self.name)


def libsndfile_cause(error: RuntimeError) -> str:
    """Return the library's own words. Before 0.11, soundfile has no error class that holds them."""
    words = getattr(error, "error_string", None) or str(error).rpartition("': ")[2]
    return words.rstrip(".")


class _ForwardFile(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stop soundfile seeking after each read, which fails in FLAC of unstated length."""
        return False


class DecodedReader(Reader):
    """Any file that libsndfile knows."""

    def __init__(self, file: Path) -> None:
        self.name = str(file)
        try:
            self._file = _ForwardFile(bytes(file))
        except RuntimeError as error:
            raise InputError(
                f"{file} cannot be read as audio: {libsndfile_cause(error)}. Give WAV or "
                "FLAC, or describe raw PCM with --raw-rate, --raw-channels and --raw-format."
            ) from None
        self.sample_rate, self.channels = self._file.samplerate, self._file.channels
        if self._file.frames < _UNKNOWN_FRAMES:
            self.duration = self._file.frames / self.sample_rate

    def read(self, frames: int) -> Floats:
        try:
            return self._file.read(frames, dtype="float32", always_2d=True)
        except RuntimeError as error:
            cause = libsndfile_cause(error)
            raise InputError(
                f"{self.name} is damaged: {cause}. Copy or convert it again."
            ) from None

    def close(self) -> None:
        self._file.close()


class PcmReader(Reader):
    """Bare samples up to the end of a file or a pipe."""

    def __init__(
        self, name: str, source: BinaryIO, sample_format: str, rate: int, channels: int
    ) -> None:
        check_audio_format(name, rate, channels)
        self.name, self.sample_rate, self.channels = name, rate, channels
        self.pending = b""
        """Bytes of audio that were already taken from the source."""
        self._remaining = sys.maxsize
        self._source, self._format = source, pcm_format(sample_format)
        self._frame_bytes = self._format.width * channels
        if source.seekable():
            here = source.tell()
            self.duration = (source.seek(0, 2) - here) // self._frame_bytes / rate
            source.seek(here)
        else:
            self.block_frames = round(_LIVE_BLOCK_SECONDS * rate)

    def stop_after(self, data_bytes: int) -> None:
        """Take only so many bytes as audio."""
        self._remaining = data_bytes
        self.duration = data_bytes // self._frame_bytes / self.sample_rate

    def read(self, frames: int) -> Floats:
        fresh = self._source.read(
            min(frames * self._frame_bytes - len(self.pending), self._remaining)
        )
        self._remaining -= len(fresh)
        data, self.pending = self.pending + fresh, b""
        if spare := len(data) % self._frame_bytes:
            _log.warning("%s ends inside a frame: it was cut, or has another format.", self.name)
        return self._format.decode(data[: len(data) - spare], self.channels)

    def close(self) -> None:
        if self._source is not getattr(sys.stdin, "buffer", None):
            self._source.close()


class SideBySide(Reader):
    """Files that were recorded together, as the channels of one."""

    def __init__(self, parts: Sequence[Reader]) -> None:
        self._parts, first = parts, parts[0]
        self.name = f"{first.name} to {parts[-1].name}"
        self.sample_rate, self.channels = first.sample_rate, sum(part.channels for part in parts)
        check_audio_format(self.name, self.sample_rate, self.channels)
        for part in parts:
            if part.sample_rate != first.sample_rate:
                raise InputError(
                    f"{part.name} is at {part.sample_rate} Hz, but {first.name} at "
                    f"{first.sample_rate} Hz. Give files that were recorded together."
                )
        if durations := {part.duration for part in parts if part.duration is not None}:
            self.duration = min(durations)
            if len(durations) > 1:
                _log.warning(
                    "The channels' files last from %g to %g s. They are taken to start together, "
                    "and cut to the shortest.",
                    self.duration,
                    max(durations),
                )

    def read(self, frames: int) -> Floats:
        pieces = [part.read(frames) for part in self._parts]
        shortest = min(map(len, pieces))
        return np.hstack([piece[:shortest] for piece in pieces])

    def close(self) -> None:
        for part in self._parts:
            part.close()


def no_audio(name: object) -> InputError:
    """Return the error for an input without one whole frame."""
    return InputError(f"There is no audio in {name}: it is empty. Check the recording.")


_log = logging.getLogger(__name__)

_AUDIO_SUFFIXES = (".wav", ".flac", ".rf64", ".w64", ".aif", ".aiff", ".caf", ".raw", ".pcm")


def channel_files(path: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return, in channel order, the files that a folder, a pattern or a list of paths names.

    Any other path comes back alone.
    """
    if not isinstance(path, (str, os.PathLike)):
        return [file for each in path for file in channel_files(each)]
    place = user_path(path)
    if place.is_dir():
        files = _numbered_series(place)
    elif place.exists() or not re.search(r"[*?[]", str(place)):
        return [place]
    else:
        files = [Path(match) for match in glob.glob(str(place))] or [place]  # noqa: PTH207
    if len(files) > MAX_CHANNELS:
        raise InputError(f"{place} names over {MAX_CHANNELS} files. Give one for each channel.")
    files.sort(key=natural_order)
    if len(files) > 1:
        _log.info("Channels, in order: %s.", ", ".join(file.name for file in files))
    return files


def _numbered_series(folder: Path) -> list[Path]:
    """Return the one set of audio files whose names differ only in their last number."""
    series = defaultdict(list)
    for file in folder.iterdir():
        if file.suffix.lower() in _AUDIO_SUFFIXES and not file.name.startswith("."):
            series[re.sub(r"\d+(?=\D*$)", "*", file.stem) + file.suffix.lower()].append(file)
    patterns = sorted(pattern for pattern, files in series.items() if len(files) > 1)
    if len(patterns) != 1:
        example = folder / (patterns[0] if patterns else "ch*.wav")
        raise InputError(
            f"{folder} is a folder with {len(patterns) or 'no'} series of numbered audio files. "
            f"Give one file, or a pattern such as '{example}' for a file per channel."
        )
    return series[patterns[0]]
