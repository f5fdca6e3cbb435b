"""The last few seconds of frames, from which the second pass takes its stretches."""

from collections import deque
from collections.abc import Mapping

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between
from ghrtf_array.listen.voice.frame import Frame
from ghrtf_array.listen.voice.priors import Prior
from ghrtf_array.listen.voice.second_pass import Stretch
from ghrtf_array.listen.voice.separator import Separator
from ghrtf_array.listen.voice.tuning import TUNING


class History:
    """Frames, numbered from 0, each with the talkers' priors as they then were."""

    def __init__(self, frequencies: Floats, frame_seconds: float, pause: float) -> None:
        self.count = 0
        self.context = round(TUNING.context / frame_seconds)
        """In frames."""
        self._frequencies, self._frame_seconds = frequencies, frame_seconds
        length = round((TUNING.stretch + 2 * TUNING.context + pause + 1) / frame_seconds)
        self._frames: deque[Frame] = deque(maxlen=length)
        self._priors: deque[Mapping[int, Prior]] = deque(maxlen=length)

    def add(self, frame: Frame, priors: Mapping[int, Prior]) -> None:
        """Keep a frame of all microphones."""
        self._frames.append(frame)
        self._priors.append(priors)
        self.count += 1

    def replace_priors(self, priors: Mapping[int, Prior]) -> None:
        """Give all frames these priors, as those they had were for other microphones."""
        self._priors = deque([priors] * len(self._priors), self._priors.maxlen)

    def introduce(self, talker: int, prior: Prior) -> None:
        """Put a new talker in all frames, as their utterance begins before they are found."""
        self._priors = deque(
            ({**each, talker: prior} for each in self._priors), self._priors.maxlen
        )

    def forget(self, talker: int) -> None:
        """Take a talker out of all frames."""
        kept = ({n: prior for n, prior in each.items() if n != talker} for each in self._priors)
        self._priors = deque(kept, self._priors.maxlen)

    def newest(self, count: int) -> list[Frame]:
        """Return up to this many frames, oldest first."""
        return list(self._frames)[max(len(self._frames) - count, 0) :]

    def has_moved(self, start: int, end: int) -> bool:
        """Return whether anybody moved too far between two frames for one filter to serve."""
        before, after = (self._priors[self._index(frame)] for frame in (start, end))
        return any(
            angle_between(prior.direction, after[talker].direction) > TUNING.stretch_turn
            for talker, prior in before.items()
            if talker in after and prior is not after[talker]
        )

    def stretch(self, own: int, wanted: range, live: Separator) -> Stretch:
        """Return a talker's `wanted` frames, with their context, and what `live` knows of them."""
        first = self._index(wanted.start - self.context)
        end = self._index(wanted.stop + self.context) + 1
        start, stop = (self._index(frame) for frame in (wanted.start, wanted.stop - 1))
        priors = {own: live.priors[own]}
        # The priors from nearest the middle come last, and so remain.
        for index in sorted(range(first, end), key=lambda index: -abs(2 * index - start - stop)):
            priors.update(self._priors[index])
        return Stretch(
            list(self._frames)[first:end],
            live.channels,
            slice(start - first, stop + 1 - first),
            list(priors.values()),
            [*map(live.shape_of, priors), live.shape_of(None)],
            live.wpe.correlations,
            self._frequencies,
            self._frame_seconds,
        )

    def _index(self, frame: int) -> int:
        return min(max(frame - self.count + len(self._frames), 0), len(self._frames) - 1)
