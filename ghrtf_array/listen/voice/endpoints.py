"""Where utterances start and end. Times are counted in frames."""

import numpy as np

from ghrtf_array.listen.voice.tuning import TUNING


class Endpointer:
    """Turns one talker's probabilities of speech into utterances."""

    def __init__(self, frame_seconds: float, pause: float) -> None:
        self.start: int | None = None
        """The first frame of the utterance under way, with its margin."""
        self.last_speech = -1
        # The detector hears an onset a frame late, which lengthens every pause.
        self._frame_seconds, self._pause = frame_seconds, pause + frame_seconds
        self._before, self._after = (round(each / frame_seconds) for each in TUNING.margins)
        self._speech_frames = self._free_from = 0

    @property
    def is_speaking(self) -> bool:
        """Whether an utterance is under way, and has had enough speech to count."""
        enough = self._speech_frames * self._frame_seconds >= TUNING.shortest_speech
        return self.start is not None and enough

    def push(self, frame: int, probability: float, onset: int) -> range | None:
        """Take the next frame, whose sound began at `onset`. Return an utterance that has ended."""
        if probability > (TUNING.speech_starts if self.start is None else TUNING.speech_goes_on):
            if self.start is None:
                self.start, self._speech_frames = max(onset - self._before, self._free_from), 0
            self._speech_frames += 1
            self.last_speech = frame
        if self.start is None:
            return None
        length = (frame - self.start) * self._frame_seconds
        pause = np.interp(length, TUNING.long_utterance, (self._pause, 0))
        return (
            self.end(frame) if (frame - self.last_speech) * self._frame_seconds >= pause else None
        )

    def end(self, frame: int) -> range | None:
        """End the utterance, at this frame at the latest. Return it, unless it was too short."""
        spoken = None
        if self.start is not None and self.is_speaking:
            spoken = range(self.start, min(self.last_speech + self._after, frame) + 1)
            self._free_from = spoken.stop
        self.start = None
        return spoken
