"""From a recording to beam audio."""

from __future__ import annotations

import dataclasses
import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import AudioStream
from ghrtf_array.files.access import atomic_folder, check_output
from ghrtf_array.listen.attention import Attention
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Beamformer, Localiser
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import BeamOptions, LocateOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.recordings.audio_files import audio_writer
from ghrtf_array.recordings.locate_job import gaps_and_samples

_log = logging.getLogger(__name__)

_SUBTYPE = "PCM_16"
_LEAD_IN = 0.5
"""A track's beam starts this many seconds before the track, so that it has the first word."""


@dataclasses.dataclass(frozen=True)
class BeamJob:
    """All that is needed to listen to one input."""

    model: ArrayModel
    stream: AudioStream
    locate: LocateOptions = dataclasses.field(default_factory=LocateOptions)
    beam: BeamOptions = dataclasses.field(default_factory=BeamOptions)
    noise: NoiseProfile | None = None
    progress: Progress = no_progress

    def localiser(self) -> Localiser:
        """Return a new localiser for the input."""
        return Localiser(self.model, self.stream.sample_rate, self.locate, self.noise)

    def beamformer(self, *, warns: bool) -> Beamformer:
        """Return a new beamformer for the input, which may leave warnings to the localiser."""
        beamformer = Beamformer(self.model, self.stream.sample_rate, self.beam, self.noise)
        beamformer.health.warns = warns
        return beamformer


def beam_audio(job: BeamJob) -> Iterator[Floats]:
    """Yield the beam (n,), aligned with the input. It follows the talker unless given a look."""
    localiser = job.localiser() if job.beam.look is None else None
    beamformer, attention = job.beamformer(warns=localiser is None), Attention()
    for piece, estimates in _pieces(job, localiser):
        yield _feed(beamformer, piece)
        for estimate in estimates:
            if estimate.sources:
                attention.hear(estimate.time, estimate.sources[0].direction)
        if estimates and attention.look is not None:
            beamformer.steer(attention.look)
    yield beamformer.flush()
    if beamformer.look is None:
        _log.warning("No talker was found, so this is one microphone's audio. Try --look AZ,EL.")


def write_beam(job: BeamJob, path: Path) -> float:
    """Write the beam as 16-bit audio, and return its length in seconds."""
    frames = overloads = 0
    with audio_writer(path, job.beam.output_rate, 1, _SUBTYPE) as write:
        for audio in beam_audio(job):
            write(audio)
            frames += len(audio)
            overloads += int(np.count_nonzero(np.abs(audio) > 1))
    if overloads:
        _log.warning("%d samples of the beam were clipped. Lower the input's gain.", overloads)
    return frames / job.beam.output_rate


def write_track_beams(job: BeamJob, path: Path, *inputs: Path) -> list[Path]:
    """Write a beam for each track, as `path` with _ID added, and return the files.

    Each starts at the input's start, with silence, and ends when its track is forgotten.
    """
    localiser, files = job.localiser(), []
    recent = _Recent(round(_LEAD_IN * job.stream.sample_rate))
    beams: dict[int, _TrackBeam] = {}
    idle: list[Beamformer] = []
    with atomic_folder(path.parent) as scratch, ExitStack() as unfinished:
        for piece, estimates in _pieces(job, localiser):
            recent.add(piece)
            for beam in beams.values():
                beam.feed(piece)
            for source in (source for estimate in estimates for source in estimate.sources):
                if source.id in beams:
                    beams[source.id].beamformer.steer(source.direction)
                    continue
                files.append(check_output(path.with_stem(f"{path.stem}_{source.id}"), *inputs))
                beamformer = idle.pop() if idle else job.beamformer(warns=False)
                beamformer.steer(source.direction)
                beam = beams[source.id] = _TrackBeam(beamformer, scratch / files[-1].name)
                unfinished.enter_context(beam.file)
                for earlier in recent.from_the_start(job.stream.sample_rate):
                    beam.feed(earlier)
            for ended in beams.keys() - localiser.track_ids:
                idle.append(beams.pop(ended).finish())
        for beam in beams.values():
            beam.finish()
    return files


class _TrackBeam:
    def __init__(self, beamformer: Beamformer, path: Path) -> None:
        self.beamformer, self.file = beamformer, ExitStack()
        writer = audio_writer(path, beamformer.output_rate, 1, _SUBTYPE)
        self._write: Callable[[Floats], None] = self.file.enter_context(writer)

    def feed(self, piece: Floats | int) -> None:
        self._write(_feed(self.beamformer, piece))

    def finish(self) -> Beamformer:
        self._write(self.beamformer.flush())
        self.file.close()
        return self.beamformer


class _Recent:
    """The last `frames` of the input, or those since a gap."""

    def __init__(self, frames: int) -> None:
        self._wanted, self._total = frames, 0
        self._held = 0
        self._pieces: deque[Floats] = deque()

    def add(self, piece: Floats | int) -> None:
        if isinstance(piece, int):
            self._pieces.clear()
            self._total, self._held = self._total + piece, 0
            return
        self._pieces.append(piece)
        self._total, self._held = self._total + len(piece), self._held + len(piece)
        while self._held - len(self._pieces[0]) >= self._wanted:
            self._held -= len(self._pieces.popleft())

    def from_the_start(self, longest_gap: int) -> Iterator[Floats | int]:
        """Yield the input so far, with all but its end as gaps."""
        end = np.concatenate(self._pieces)[-self._wanted :]
        yield from _split(self._total - len(end), longest_gap)
        yield end


def _pieces(
    job: BeamJob, localiser: Localiser | None
) -> Iterator[tuple[Floats | int, list[Estimate]]]:
    """Yield samples, or a gap's length, cut where each estimate is complete.

    So the beam turns at the same sample, whatever the size of the input's blocks.
    """
    for gap, samples in gaps_and_samples(job.stream, job.progress):
        if gap and localiser:
            localiser.skip(gap)
        yield from ((frames, []) for frames in _split(gap, job.stream.sample_rate))
        while len(samples):
            wanted = localiser.frames_wanted if localiser else len(samples)
            piece, samples = samples[:wanted], samples[wanted:]
            yield piece, localiser.push(piece) if localiser else []


def _split(frames: int, longest: int) -> Iterator[int]:
    return (min(longest, frames - start) for start in range(0, frames, longest))


def _feed(beamformer: Beamformer, piece: Floats | int) -> Floats:
    return beamformer.skip(piece) if isinstance(piece, int) else beamformer.push(piece)
