"""From a recording to estimates of direction."""

from __future__ import annotations

from collections.abc import Iterator

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import AudioStream
from ghrtf_array.directions import to_angles, wrap_azimuth
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.progress import Progress, no_progress

CSV_HEADER = "time,id,azimuth,elevation,confidence\n"


def gaps_and_samples(
    stream: AudioStream, progress: Progress = no_progress
) -> Iterator[tuple[int, Floats]]:
    """Yield each block's samples (frames, channels), after the count of frames lost before it."""
    expected = 0
    for block in stream.blocks():
        gap = max(round(block.time * stream.sample_rate) - expected, 0)
        yield gap, block.samples
        expected += gap + len(block.samples)
        if stream.duration:
            progress("listening", min(expected / stream.sample_rate / stream.duration, 1))


def locate_stream(
    model: ArrayModel,
    stream: AudioStream,
    options: LocateOptions,
    noise: NoiseProfile | None = None,
    progress: Progress = no_progress,
) -> Iterator[Estimate]:
    """Return every estimate, lazily, timed from the start of the input. Gaps have none."""
    localiser = Localiser(model, stream.sample_rate, options, noise)
    return _estimates(localiser, gaps_and_samples(stream, progress))


def _estimates(localiser: Localiser, blocks: Iterator[tuple[int, Floats]]) -> Iterator[Estimate]:
    for gap, samples in blocks:
        if gap:
            localiser.skip(gap)
        yield from localiser.push(samples)


def csv_rows(estimate: Estimate) -> str:
    """Return a line for each source, in the columns of `CSV_HEADER`."""
    rows = []
    for source in estimate.sources:
        azimuth, elevation = (round(float(angle), 1) + 0.0 for angle in to_angles(source.direction))
        rows.append(
            f"{estimate.time:.3f},{source.id},{float(wrap_azimuth(azimuth)):.1f},{elevation:.1f},"
            f"{source.confidence:.2f}\n"
        )
    return "".join(rows)
