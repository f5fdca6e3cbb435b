"""From a recording to beam audio."""

import logging
from pathlib import Path

import numpy as np

from ghrtf_array.files.access import atomic_folder, check_output
from ghrtf_array.listen.options import BeamOptions, LocateOptions
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.recordings.audio_files import AlignedWriters, aligned_writer
from ghrtf_array.recordings.recording import Recording

_log = logging.getLogger(__name__)

_SUBTYPE = "PCM_16"


def write_beam(
    recording: Recording,
    path: Path,
    locate: LocateOptions,
    beam: BeamOptions,
    progress: Progress = no_progress,
) -> float:
    """Write the beam as 16-bit audio, aligned with the input, and return its length in seconds."""
    listener = recording.listener(locate=locate if beam.look is None else None, beam=beam)
    overloads = 0
    with aligned_writer(path, beam.output_rate, _SUBTYPE) as write:
        for heard in recording.heard_by(listener, progress):
            write(heard.beam)
            overloads += int(np.count_nonzero(np.abs(heard.beam.samples) > 1))
    if listener.look is None:
        _log.warning("No talker was found, so this is one microphone's audio. Try --look AZ,EL.")
    if overloads:
        _log.warning("%d samples of the beam were clipped. Lower the input's gain.", overloads)
    return heard.beam.time + len(heard.beam.samples) / beam.output_rate


def write_track_beams(
    recording: Recording,
    path: Path,
    locate: LocateOptions,
    beam: BeamOptions,
    progress: Progress = no_progress,
    *inputs: Path,
) -> list[Path]:
    """Write a beam for each track, as `path` with _ID added, and return the files.

    Each starts at the input's start, with silence, and ends when its track is forgotten.
    """
    listener, files = recording.listener(locate=locate, beam=beam, per_track=True), []

    def path_of(track: int) -> Path:
        files.append(check_output(path.with_stem(f"{path.stem}_{track}"), *inputs))
        return scratch / files[-1].name

    with (
        atomic_folder(path.parent) as scratch,
        AlignedWriters(path_of, beam.output_rate) as writers,
    ):
        for heard in recording.heard_by(listener, progress):
            writers.write(heard.track_beams)
            writers.keep_only(listener.track_ids)
    return files
