"""One talker's live voice, and the utterances in it."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import angle_between
from ghrtf_array.listen.frames import Stft, Synthesiser
from ghrtf_array.listen.voice.cues import filtered
from ghrtf_array.listen.voice.detector import RATE, SpeechDetector
from ghrtf_array.listen.voice.endpoints import Endpointer
from ghrtf_array.listen.voice.post_filter import PostFilter
from ghrtf_array.listen.voice.separator import Separated
from ghrtf_array.listen.voice.tuning import TUNING

_ENVELOPE_BINS = slice(12, 260)
"""About 200 Hz to 4 kHz."""


class Talker:
    """Somebody at a place. They outlast a track that is lost and found again."""

    spectrum: Complexes
    """(bins,) the newest frame of their voice."""

    def __init__(
        self, place: Floats, stft: Stft, position: int, pause: float, level: float
    ) -> None:
        """`position` is the input sample at which the voice begins, and `level` its RMS there."""
        self.place = place
        """(3,) unit vector in the fixed frame."""
        self.tracks: set[int] = set()
        self.voice = Synthesiser(stft, RATE, position)
        self._frame_seconds, self._pause = stft.hop_seconds, pause
        self.begin(position)
        self.envelopes: deque[Floats] = deque(maxlen=round(10 / stft.hop_seconds))
        """The amplitude spectra of the last few seconds."""
        self._presences: deque[float] = deque(maxlen=self.envelopes.maxlen)
        self._times_located = 0
        self._detector, self._post_filter = SpeechDetector(level), PostFilter()

    def begin(self, position: int) -> None:
        """Start a stretch of audio at this input sample, whose frames are numbered from 0."""
        self.voice.begin(position)
        self.endpoints = Endpointer(self._frame_seconds, self._pause)
        self.last_located = self._found = self._onset = self._last_present = 0
        self.last_spoke = -np.inf
        self._sightings: deque[int] = deque(maxlen=TUNING.sure_sightings)
        self.parts: list[Callable[[], Complexes]] = []
        """The stretches of the utterance under way that the second pass has been given."""
        self.directions: list[Floats] = []
        """The direction in each, times its length."""
        self.given_until = 0
        """The frame after the last of them."""

    @property
    def last_heard(self) -> int:
        """The last frame in which they were located, or spoke."""
        return max(self.last_located, self.endpoints.last_speech)

    def is_located(self, frame: int) -> bool:
        """Return whether the localiser has only just heard them."""
        return (frame - self.last_located) * self._frame_seconds <= TUNING.located_hold

    def locate(self, frame: int, *, is_masked: bool = False) -> None:
        """Note that the localiser hears them, in the block before this frame.

        One who `is_masked` by another's speech is found late.
        """
        if not self.is_located(frame) or is_masked:
            self._found = frame - round(TUNING.located_hold / 2 / self._frame_seconds)
            self._onset = self._found - is_masked * round(TUNING.masked_onset / self._frame_seconds)
        self.last_located = self._last_present = frame
        self._sightings.append(frame)
        self._times_located += 1

    def is_sure(self, since: int) -> bool:
        """Return whether they were located, since a frame, more often than a reflection is."""
        return len(self._sightings) == TUNING.sure_sightings and self._sightings[0] >= since

    def is_split_from(self, other: "Talker") -> bool:
        """Return whether this is a brief, false track beside another talker, as noise can make."""
        outlasted = (other.last_located - self.last_located) * self._frame_seconds
        return (
            self._times_located < TUNING.sure_sightings <= other._times_located
            and outlasted > TUNING.split_patience
            and self.last_located >= other._onset - TUNING.split_patience / self._frame_seconds
            and bool(angle_between(self.place, other.place) < TUNING.split_angle)
        )

    def has_voice_of(self, other: "Talker") -> bool:
        """Return whether a new talker nearby is located, while this one gets more of the sound.

        They are then one person, whose track strayed and was replaced.
        """
        frames = round(TUNING.split_patience / self._frame_seconds)
        return (
            other.is_sure(self.last_located + 1)
            and other._times_located < 2 * TUNING.sure_sightings <= self._times_located
            and bool(angle_between(self.place, other.place) < TUNING.split_angle)
            and other._share(frames) < self._share(frames)
        )

    def add(self, frame: int, position: int, part: Separated, end: float = np.inf) -> range | None:
        """Take their part of the frame that begins at `position`. Return an utterance that ends."""
        self.spectrum = part.spectrum
        if part.cues is not None:
            self.spectrum = filtered(part.spectrum, self._post_filter.gains(part.cues))
        probability = self._detector.push(self.voice.add(position, self.spectrum[None], end))
        self.envelopes.append(np.abs(self.spectrum[_ENVELOPE_BINS]))
        self._presences.append(part.presence)
        if part.presence > TUNING.clear_presence:
            self._last_present = max(self._last_present, frame)
        # What leaks in from another talker is faint, but is speech all the same.
        is_own = (frame - self._last_present) * self._frame_seconds <= TUNING.located_hold
        is_new = self._onset <= frame <= self._found + TUNING.longest_onset / self._frame_seconds
        ended = self.endpoints.push(frame, probability * is_own, self._onset if is_new else frame)
        if self.endpoints.is_speaking:
            self.last_spoke = self.endpoints.last_speech
        return ended

    def echoes(self, other: "Talker", frames: int) -> bool:
        """Return whether these last frames are another's voice: a leak of it, or a reflection."""
        frames = min(frames, len(self.envelopes), len(other.envelopes))
        share, rival = self._share(frames), other._share(frames)
        if share >= rival:
            return False
        own, theirs = (np.array(each.envelopes)[-frames:] for each in (self, other))
        own, theirs = (np.sqrt(each) - np.sqrt(each).mean(axis=0) for each in (own, theirs))
        likeness = np.vdot(own, theirs) / (np.linalg.norm(own) * np.linalg.norm(theirs) + 1e-30)
        return bool(share < rival * max(TUNING.least_presence, TUNING.echo_presence * likeness))

    def _share(self, frames: int) -> float:
        return sum(list(self._presences)[-frames:])
