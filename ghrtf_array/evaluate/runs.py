"""One set of estimates, scored against one truth."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from ghrtf_array.arrays import Floats
from ghrtf_array.evaluate.matching import STEP, Matching, match
from ghrtf_array.evaluate.options import Limits, ScoreOptions
from ghrtf_array.evaluate.scores import Score, score
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.evaluate.truth import Truth

ACTIVITY_NOTES = {
    "always": (
        "The truth does not say when its sources sound, so they count as always active: "
        "a pause in speech is a miss. With --activity level, only loud moments count."
    ),
    "level": (
        "The truth does not say when its sources sound, so all count as active whenever "
        "the audio's level is up."
    ),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """What was estimated and what was true; the score follows from them."""

    name: str
    tracks: Tracks
    truth: Truth
    duration: float
    """In seconds."""
    origin: dict[str, str] = field(default_factory=dict)
    """Its `input`, `array` and `estimates`, in words."""
    activity: str = "always"
    """How the truth's sources were made active, if it does not mark that itself."""
    options: ScoreOptions = field(default_factory=ScoreOptions)
    limits: Limits = field(default_factory=Limits)
    fold: Callable[[Floats], Floats] | None = None
    """Joins directions that the array cannot tell apart."""

    @cached_property
    def matching(self) -> Matching:
        """Truth and estimates, paired."""
        return match(self.tracks, self.truth, self.duration, self.options, self.fold)

    @cached_property
    def score(self) -> Score:
        """Every measure."""
        return score(self.matching, [source.id for source in self.truth.sources])

    @property
    def failures(self) -> list[str]:
        """The limits that it does not meet."""
        return self.score.failures(self.limits)

    @property
    def unscored_s(self) -> float:
        """For how long the truth is unknown."""
        return round(max(round(self.duration / STEP) - len(self.matching.times), 0) * STEP, 6)

    @property
    def notes(self) -> list[str]:
        """What a reader must know to judge the score."""
        notes = [] if self.truth.marks_activity else [ACTIVITY_NOTES[self.activity]]
        end = max((s.extent[1] for s in self.truth.sources if s.extent), default=self.duration)
        if end < self.duration - 1 and not self.truth.marks_activity and self.activity == "always":
            notes.append(f"The truth ends at {end:.1f} s, and the rest counts as silence.")
        if self.unscored_s:
            notes.append(
                f"The truth is unknown for {self.unscored_s:g} of {self.duration:.1f} s, "
                "which are not scored."
            )
        if self.fold:
            notes.append(
                "The array is flat or a line. Directions that it cannot tell apart count as one."
            )
        if self.options.azimuth_only:
            notes.append("Elevation is ignored.")
        return notes
