"""What can be chosen about scoring."""

from dataclasses import dataclass

from ghrtf_array.listen.options import FrameOptions
from ghrtf_array.options import Options, option

USUAL_MIN_DETECTION = 0.5


@dataclass(frozen=True)
class ScoreOptions(Options):
    """How estimates are set against the truth."""

    gate: float = option(
        30.0,
        "The furthest, in degrees, that an estimate can be from a source and count as finding it.",
        limits=(1, 180),
        metavar="DEG",
    )
    min_confidence: float = option(0.0, "Leave out less confident estimates.", limits=(0, 1))
    azimuth_only: bool = option(False, "Ignore elevation, in the truth and in the estimates.")


@dataclass(frozen=True)
class TruthOptions(FrameOptions):
    """How to read the truth."""

    clock_offset: float = option(
        0.0, "Seconds to add to the truth's times, to get the audio's.", metavar="SECONDS"
    )
    activity: str = option(
        "always",
        "When sources sound, if the truth does not say: always, or when the audio's level is up.",
        choices=("always", "level"),
    )


@dataclass(frozen=True)
class Limits(Options):
    """What a score must meet to pass."""

    max_error: float | None = option(
        None, "Fail if the mean error, in degrees, is higher.", limits=(0, 180), metavar="DEG"
    )
    min_detection: float | None = option(
        None,
        f"Fail if the detection rate is lower; {USUAL_MIN_DETECTION} if --max-error is given.",
        limits=(0, 1),
    )
    max_false_alarms: float | None = option(
        None, "Fail if there are more false alarms a second.", limits=(0, 1000)
    )
