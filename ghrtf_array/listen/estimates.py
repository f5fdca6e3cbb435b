"""What the localiser reports."""

from dataclasses import dataclass

from ghrtf_array.arrays import Floats


@dataclass(frozen=True, eq=False)
class Source:
    """One source that is sounding."""

    id: int
    """Counted from 1, kept through pauses, and never given to another track."""
    direction: Floats
    """(3,) unit vector towards the source, in the head's frame."""
    confidence: float
    """From 0 to 1: about the chance that a real source is sounding within 10 degrees."""


@dataclass(frozen=True)
class Estimate:
    """The sources at one moment."""

    time: float
    """The middle of the newest sound that was used, in seconds from the first sample."""
    sources: tuple[Source, ...]
    """Strongest first; empty when nothing is heard."""
