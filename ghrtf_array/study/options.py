"""How large a study to run."""

from dataclasses import dataclass

from ghrtf_array.options import Options, option

PAPER_REALISATIONS, PAPER_TRIALS = 100, 30
_REALISATIONS, _TRIALS = 30, 1
_MOST_RANDOM = 1000


@dataclass(frozen=True)
class StudyOptions(Options):
    """By default a study is smaller than the paper's, and its intervals are wider."""

    full: bool = option(
        False, f"Use the paper's {PAPER_REALISATIONS} realisations and {PAPER_TRIALS} trials."
    )
    realisations: int | None = option(
        None, f"Arrays of each type and size; {_REALISATIONS} by default.", limits=(2, 1000)
    )
    trials: int | None = option(
        None, f"MUSIC trials for each array and direction; {_TRIALS} by default.", limits=(1, 1000)
    )
    evaluations: int = option(
        1820, "Most arrays that each search breeds, as in the paper.", limits=(50, 1e6)
    )
    seed: int = option(0, "Seeds the searches, the random arrays and the noise.", limits=(0, 2**32))

    @property
    def realisation_count(self) -> int:
        """How many arrays of each type and size are made."""
        return self.realisations or (PAPER_REALISATIONS if self.full else _REALISATIONS)

    @property
    def trial_count(self) -> int:
        """How often each array locates each direction."""
        return self.trials or (PAPER_TRIALS if self.full else _TRIALS)

    @property
    def random_count(self) -> int:
        """How many random arrays set the baseline. A few dominate a mean, so it takes many."""
        return min(_MOST_RANDOM, self.realisation_count**2)
