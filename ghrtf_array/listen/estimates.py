"""What the localiser reports, and its form as CSV."""

from dataclasses import dataclass

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import to_angles, wrap_azimuth

CSV_HEADER = "time,id,azimuth,elevation,confidence\n"


@dataclass(frozen=True, eq=False)
class Source:
    """One source that is sounding."""

    id: int
    """Counted from 1, kept through pauses, and never given to another track."""
    direction: Floats
    """(3,) unit vector towards the source, in the head's frame."""
    confidence: float
    """From 0 to 1: about the chance that a real source is sounding within 10 degrees."""
    is_sounding: bool = True
    """False while it is only being held through a pause. A doubtful model does not bear on it."""


@dataclass(frozen=True)
class Estimate:
    """The sources at one moment."""

    time: float
    """The middle of the newest sound that was used, in seconds from the first sample."""
    sources: tuple[Source, ...]
    """Strongest first; empty when nothing is heard."""
    attended: Source | None = None
    """The one of them that has the robot's attention."""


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
