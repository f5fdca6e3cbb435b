"""Which talker the robot listens to."""

from collections.abc import Collection, Sequence

_YIELDING = 0.3
"""After this many seconds of silence, a talker has given way to one who has only just begun."""


class Attention:
    """Stays with one talker until their utterance ends, and then goes to another at once."""

    def __init__(self, pause: float) -> None:
        """A silence of `pause` seconds ends an utterance."""
        self.talker: int | None = None
        self._pause = pause
        # When each talker's utterance began, and when they last sounded, in seconds.
        self._spans: dict[int, tuple[float, float]] = {}

    def choose(self, time: float, sounding: Sequence[int], present: Collection[int]) -> int | None:
        """Return the id of the talker, among those `present`. `sounding` is strongest first."""
        self._spans = {n: s for n, s in self._spans.items() if 0 <= time - s[1] < self._pause}
        self._spans |= {n: (self._spans.get(n, (time,))[0], time) for n in sounding}
        if self.talker not in present:
            self.talker = None
        if self.talker not in self._spans:
            self.talker = sounding[0] if sounding else self.talker
        elif time - (last := self._spans[self.talker][1]) >= _YIELDING:
            self.talker = next((n for n in sounding if self._spans[n][0] > last), self.talker)
        return self.talker
