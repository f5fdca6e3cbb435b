"""The voices stage: from samples and tracks to each talker's live voice and utterances."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ghrtf_array.algebra import energy
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import angle_between, normalised
from ghrtf_array.listen.attention import Attention
from ghrtf_array.listen.beam.weights import model_diffuse_covariance
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.frames import Chunker, Stft, Synthesiser
from ghrtf_array.listen.front_end import EchoGains, FrontEnd
from ghrtf_array.listen.options import VoiceOptions
from ghrtf_array.listen.voice.detector import RATE, has_network
from ghrtf_array.listen.voice.frame import FRAME_SCALE, SHORT_FRAMES, Frame
from ghrtf_array.listen.voice.history import History
from ghrtf_array.listen.voice.priors import Priors
from ghrtf_array.listen.voice.separator import Separated, Separator
from ghrtf_array.listen.voice.talker import Talker
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.listen.voice.utterance import TalkerState, Utterance


class Voices:
    """Keeps a `Talker` for each source, under the id of the track that first found them."""

    def __init__(self, front: FrontEnd, options: VoiceOptions) -> None:
        self.talkers: dict[int, Talker] = {}
        self.attention = Attention(options.pause)
        self._front, self._options = front, options
        self._stft = Stft(front.sample_rate, FRAME_SCALE)
        top = min(front.model.sample_rate, RATE) / 2
        self._frequencies = self._stft.frequencies[self._stft.frequencies <= top]
        self._diffuse = model_diffuse_covariance(front.model, self._frequencies)
        self._chunker = Chunker(front.model.microphones, self._stft.hop)
        self._rotation = np.eye(3)
        self._last_id = 0
        self._ended: dict[int, Talker] = {}
        self._utterances: list[Utterance] = []
        self._chores: list[Callable[[], object]] = []
        self._voice = Synthesiser(self._stft, RATE, 0)
        self.is_frugal = False
        """Whether to give superdirective beams, at a fraction of the cost."""
        has_network()  # Loaded now, and not in the middle of the first word.
        self.begin(0)
        self.restart()

    def begin(self, position: int) -> None:
        """Start a stretch of audio at this input sample."""
        self._origin, self._end = position, np.inf
        self._history = History(self._frequencies, self._stft.hop_seconds, self._options.pause)
        self._chunker.clear(padded=True)
        self._voice.begin(position)
        for talker in self.talkers.values():
            talker.begin(position)

    def restart(self) -> None:
        """Learn afresh, with the front end's usable microphones. Talkers carry on."""
        front = self._front
        priors = Priors(front.model, self._frequencies, self._diffuse, front.health.usable)
        self._separator = Separator(priors, self._frequencies, self._stft.hop_seconds)
        self.turn(self._rotation)
        self._history.replace_priors(self._separator.priors)

    def push(self, samples: Floats, echo_gains: EchoGains | None = None) -> None:
        """Take samples (frames, microphones)."""
        for hops, _ in self._chunker.hops(samples):
            spectra = self._stft.analyse(hops)[..., : len(self._frequencies)]
            for frame in spectra.swapaxes(0, 1):
                gains = echo_gains and echo_gains(self._position(self._history.count), SHORT_FRAMES)
                self._add(Frame.of(frame.T, gains))

    def finish(self, position: int) -> None:
        """End the stretch of audio, and its utterances, at this input sample."""
        self._end = position
        self.push(np.zeros((self._stft.length, self._front.model.microphones), np.float32))
        for number, talker in self.talkers.items():
            self._conclude(number, talker.endpoints.end(self._history.count - 1))

    def forget(self) -> None:
        """Drop every talker, once the audio is finished."""
        for number in list(self.talkers):
            self._drop(number)

    def follow(self, estimate: Estimate, rotation: Floats) -> None:
        """Take the tracks, and the matrix (3, 3) from the head's frame to the fixed one."""
        located = {source.id for source in estimate.sources}
        for source in estimate.sources:
            place = rotation @ source.direction
            if talker := self._talker_of(source.id, place, located):
                talker.place = place
                talker.tracks.add(source.id)
                if source.is_sounding:
                    talker.locate(self._history.count)
        for number, talker in list(self.talkers.items()):
            others = [other for other in self.talkers.values() if other is not talker]
            if any(talker.is_split_from(other) for other in others):
                self._disown(number)
            elif owner := next((other for other in others if other.has_voice_of(talker)), None):
                owner.place, owner.tracks = talker.place, talker.tracks
                owner.locate(self._history.count)
                self._disown(number)

    def turn(self, rotation: Floats) -> None:
        """Take the head's present orientation."""
        self._rotation = rotation
        for number in self.talkers:
            self._separator.place(number, self.direction(number))

    def direction(self, talker: int) -> Floats:
        """Return where a talker is: a unit vector (3,) in the head's frame."""
        return self.talkers[talker].place @ self._rotation

    def speech_in(self, estimate: Estimate) -> Estimate:
        """Return the estimate without the sources that have not lately been speech."""
        tracks = {track for talker in self._speakers().values() for track in talker.tracks}
        return replace(estimate, sources=tuple(s for s in estimate.sources if s.id in tracks))

    def take(self, *, is_last: bool = False) -> dict[str, Any]:
        """Return the fields of `Heard` that are complete; if `is_last`, the stretch's last."""
        voices = {n: each.voice.take(is_last=is_last) for n, each in self.talkers.items()}
        voices |= {n: each.voice.take(is_last=True) for n, each in self._ended.items()}
        talkers = [
            TalkerState(
                n, self.direction(n), each.endpoints.is_speaking, n == self.attention.talker
            )
            for n, each in self._speakers().items()
        ]
        taken = {"utterances": self._utterances, "chores": self._chores, "talkers": talkers}
        self._ended, self._utterances, self._chores = {}, [], []
        return {"voice": self._voice.take(is_last=is_last), "voices": voices, **taken}

    def _speakers(self) -> dict[int, Talker]:
        since = self._history.count - TUNING.forget / self._stft.hop_seconds
        return {n: talker for n, talker in self.talkers.items() if talker.last_spoke > since}

    def _talker_of(self, track: int, place: Floats, located: set[int]) -> Talker | None:
        for talker in self.talkers.values():
            if track in talker.tracks:
                return talker
        free = [talker for talker in self.talkers.values() if not talker.tracks & located]
        nearest = max(free, key=lambda talker: float(talker.place @ place), default=None)
        if nearest and angle_between(nearest.place, place) < TUNING.same_talker:
            nearest.tracks.clear()
            return nearest
        if len(self.talkers) == TUNING.max_talkers:
            if not free:
                return None
            stalest = min(free, key=lambda talker: talker.last_heard)
            self._drop(next(n for n, each in self.talkers.items() if each is stalest))
        return self._new_talker(track, place)

    def _new_talker(self, track: int, place: Floats) -> Talker:
        # A track whose talker was dropped may come back, but an id is never used again.
        number = track if track > self._last_id else self._last_id + 1
        self._last_id = number
        earlier = self._history.newest(round(TUNING.lead_in / self._stft.hop_seconds))
        first = self._history.count - len(earlier)
        self._separator.place(number, place @ self._rotation)
        self._history.introduce(number, self._separator.priors[number])
        if not self.is_frugal:
            self._separator.welcome(number)
        parts = self._recall(number, earlier)
        density = max((energy(part.spectrum) for part in parts), default=0.0)
        level = float(np.sqrt(2 * density * self._frequencies[1]))
        talker = Talker(place, self._stft, self._position(first + 1), self._options.pause, level)
        is_masked = any(other.endpoints.is_speaking for other in self.talkers.values())
        self.talkers[number] = talker
        talker.locate(self._history.count, is_masked=is_masked)
        for index, part in enumerate(parts, first):
            talker.add(index, self._position(index), part)
        return talker

    def _recall(self, number: int, frames: list[Frame]) -> list[Separated]:
        if self.is_frugal or not frames:
            return [self._separator.beams(frame)[number] for frame in frames]
        return self._separator.recall(number, frames)

    def _drop(self, number: int) -> None:
        self._conclude(number, self.talkers[number].endpoints.end(self._history.count - 1))
        self._ended[number] = self.talkers.pop(number)
        self._separator.drop(number)

    def _disown(self, number: int) -> None:
        """Drop a false talker, whose class would take the real one's sound, and so cancel it."""
        self._ended[number] = self.talkers.pop(number)
        self._separator.drop(number, is_real=False)
        self._history.forget(number)

    def _add(self, frame: Frame) -> None:
        index, separator = self._history.count, self._separator
        self._history.add(frame, separator.priors)
        parts = separator.beams(frame) if self.is_frugal else separator.separate(frame)
        for number, talker in list(self.talkers.items()):
            self._conclude(
                number, talker.add(index, self._position(index), parts[number], self._end)
            )
            self._hand_over_early(number)
            if (index - talker.last_heard) * self._stft.hop_seconds > TUNING.forget:
                self._drop(number)
        self._attend(index, parts)

    def _attend(self, index: int, parts: dict[int, Separated]) -> None:
        """Add to the voice of the talker who has the attention; in silence, of the newest sound."""
        talkers = sorted(self.talkers.items(), key=lambda item: -parts[item[0]].presence)
        speaking = [n for n, each in talkers if each.last_spoke == index]
        chosen = self.attention.choose(index * self._stft.hop_seconds, speaking, self.talkers)
        if chosen is None or not self.talkers[chosen].endpoints.is_speaking:
            chosen = max(talkers, key=lambda item: item[1].last_heard, default=(None,))[0]
        silence = np.zeros(len(self._frequencies), np.complex64)
        spectrum = silence if chosen is None else self.talkers[chosen].spectrum
        self._voice.add(self._position(index), spectrum[None], self._end)

    def _hand_over_early(self, number: int) -> None:
        """Give a long utterance to the second pass in stretches, so little is left at its end."""
        talker, history = self.talkers[number], self._history
        if (start := talker.endpoints.start) is None:
            talker.parts, talker.directions = [], []
            return
        start = talker.given_until if talker.parts else start
        end = min(history.count - history.context, talker.endpoints.last_speech)
        is_long = (end - start) * self._stft.hop_seconds >= TUNING.stretch
        if is_long or (end > start and history.has_moved(start, end)):
            self._hand_over(number, range(start, end))

    def _hand_over(self, number: int, frames: range) -> None:
        talker = self.talkers[number]
        stretch = self._history.stretch(number, frames, self._separator)
        talker.parts.append(cache(stretch.beam if self.is_frugal else stretch.separated))
        talker.directions.append(len(frames) * stretch.priors[0].direction)
        talker.given_until = frames.stop
        self._chores.append(talker.parts[-1])

    def _conclude(self, number: int, frames: range | None) -> None:
        if frames is None:
            return
        talker = self.talkers[number]
        age = self._history.count - frames.start
        rivals = (other for other in self.talkers.values() if other is not talker)
        is_echo = not talker.is_sure(frames.start) and any(talker.echoes(r, age) for r in rivals)
        if talker.last_located < frames.start or is_echo:
            return
        if rest := range(talker.given_until if talker.parts else frames.start, frames.stop):
            self._hand_over(number, rest)
        start, end = self._position(frames.start + 1), min(self._position(frames.stop), self._end)
        rate, direction = self._front.sample_rate, normalised(np.sum(talker.directions, axis=0))
        whole = partial(_whole, self._stft, end - start)
        self._utterances.append(
            Utterance(number, start / rate, end / rate, direction, talker.parts, whole)
        )
        talker.parts, talker.directions = [], []

    def _position(self, frame: int) -> int:
        """Return the input sample at which a frame begins. The first is half before the audio."""
        return self._origin + (frame - 1) * self._stft.hop


def _whole(stft: Stft, length: float, spectra: Complexes) -> Floats:
    synthesiser = Synthesiser(stft, RATE, 0)
    synthesiser.add(-stft.hop, spectra, length)
    return synthesiser.take(is_last=True).samples
