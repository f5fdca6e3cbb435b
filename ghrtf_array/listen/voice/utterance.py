"""What the voices stage reports: talkers, and utterances whose audio is made on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ghrtf_array.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class TalkerState:
    """Somebody who has lately spoken."""

    id: int
    direction: Floats
    """(3,) unit vector in the head's frame."""
    is_speaking: bool
    """Whether an utterance is under way."""
    is_attended: bool


@dataclass(frozen=True, eq=False)
class Utterance:
    """What one talker said between two pauses."""

    id: int
    """The talker's."""
    start: float
    """In seconds from the first sample."""
    end: float
    direction: Floats
    """(3,) unit vector: the talker's mean direction, in the head's frame."""
    _parts: Sequence[Callable[[], Complexes]] = field(repr=False)
    _synthesise: Callable[[Complexes], Floats] = field(repr=False)

    @cached_property
    def samples(self) -> Floats:
        """(n,) at 16 kHz. The first use runs the second pass, which any thread may do."""
        return self._synthesise(np.concatenate([part() for part in self._parts]))
