"""One recording with its truth, and every set of estimates that is to be scored on it."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import AudioStream, InputOptions
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.bag_estimates import estimate_topic, estimate_topics, recorded_tracks
from ghrtf_array.evaluate.options import Limits, ScoreOptions, TruthOptions
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.tracks import TrackRecorder, Tracks
from ghrtf_array.evaluate.truth import LevelMeter, Truth
from ghrtf_array.evaluate.truth_search import check_overlap, find_truth
from ghrtf_array.listen.options import LocateOptions, PlaybackOptions
from ghrtf_array.listen.pipeline import Listener
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.options import build_options
from ghrtf_array.progress import Progress
from ghrtf_array.recordings.audio_files import open_audio_file
from ghrtf_array.recordings.bags.audio import BagAudio
from ghrtf_array.recordings.bags.audio_messages import AUDIO_KINDS
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.frames import HeadFrame
from ghrtf_array.recordings.bags.paths import is_bag
from ghrtf_array.recordings.bags.storage import Topic
from ghrtf_array.recordings.playback import Playback, open_playback
from ghrtf_array.recordings.recording import Recording

_log = logging.getLogger(__name__)

FRESH = "fresh"
"""The estimates that are made now, from the audio."""

_LONGEST_WITHOUT_AUDIO = 7 * 24 * 3600
"""Seconds."""


class ScoredInput:
    """Checks all that it can on opening, and does the long work in `runs`."""

    def __init__(
        self,
        path: Path,
        truth: str | None,
        models: Mapping[Path, ArrayModel],
        estimates: Sequence[str],
        values: Mapping[str, object],
        opened: ExitStack,
    ) -> None:
        self._path, self._models, self._values = path, models, values
        self._input_options = build_options(InputOptions, values)
        self._truth_options = build_options(TruthOptions, values)
        self._scoring = build_options(ScoreOptions, values)
        self._limits = build_options(Limits, values)
        self._is_fresh = FRESH in estimates or not estimates
        self._recorded: list[Topic] = []
        self._head: HeadFrame | None = None
        self._audio: AudioStream | None = None
        model = next(iter(models.values()))

        named = [name for name in dict.fromkeys(estimates) if name != FRESH]
        if is_bag(path):
            self._open_bag(opened.enter_context(Bag(path)), named, model, choose=not estimates)
        elif named:
            raise InputError(f"{path} is not a bag, so it has no topic {named[0]}. Give a bag.")
        else:
            self._audio = opened.enter_context(open_audio_file(path, self._input_options))
        # What a bag just happens to hold is there to compare with, and need not meet the limits.
        self._recorded_limits = self._limits if named or not self._is_fresh else Limits()

        self._truth, self._is_stamped = find_truth(
            path, truth, self._head, model, self._truth_options
        )
        if self._audio and self._audio.duration and not self._is_stamped:
            check_overlap(self._truth, self._audio.duration, path)
        self._playback, self._recording = Playback(), None
        if self._audio and self._is_fresh:
            options = build_options(PlaybackOptions, values)
            self._playback = open_playback(options, self._audio, path, opened)
        elif self._audio:
            self._recording = Recording(model, self._audio)
        self._listeners = {array: self._listener(model) for array, model in models.items()}

    def runs(self, progress: Progress) -> Iterator[Run]:
        """Listen to the input once, and yield a run for each array and each recorded topic."""
        fresh = {array: TrackRecorder() for array in self._listeners if self._is_fresh}
        duration, truth = self._listen(fresh, progress)
        check_overlap(truth, duration, self._path)
        first = next(iter(self._models))
        made = [(array, FRESH, fresh.pop(array).tracks(), self._limits) for array in list(fresh)]
        made += [(first, t.name, self._tracks(t), self._recorded_limits) for t in self._recorded]
        for array, estimates, tracks, limits in made:
            ambiguity = self._listeners[array].ambiguity
            yield Run(
                name=estimates,
                origin={"input": str(self._path), "array": str(array), "estimates": estimates},
                tracks=tracks,
                truth=truth,
                duration=duration,
                activity=self._truth_options.activity,
                options=self._scoring,
                limits=limits,
                fold=ambiguity.fold if ambiguity else None,
            )

    def _open_bag(self, bag: Bag, named: Sequence[str], model: ArrayModel, *, choose: bool) -> None:
        found = [estimate_topic(bag, name) for name in named]
        self._recorded = estimate_topics(bag) if choose else found
        if choose and self._recorded and not bag.topics(*AUDIO_KINDS):
            self._is_fresh = False
        try:
            self._audio = BagAudio(bag, self._input_options)
        except InputError:
            if self._is_fresh or self._truth_options.activity == "level":
                raise
            _log.info("Time 0 is the first message of %s, as no audio is read.", self._path)
        start_ns = self._audio.start_ns if self._audio else None
        self._head = HeadFrame(bag, self._truth_options.frame, model.mounted(), start_ns)

    def _listener(self, model: ArrayModel) -> Listener:
        locate = build_options(LocateOptions, self._values)
        if not (self._is_fresh and self._audio):
            return Listener(model, model.sample_rate, locate=locate, beam=None)
        self._recording = Recording.of(model, self._audio, self._path, self._values, self._playback)
        return self._recording.listener(locate=locate, beam=None)

    def _listen(
        self, fresh: Mapping[Path, TrackRecorder], progress: Progress
    ) -> tuple[float, Truth]:
        """Fill `fresh`, and return the input's length in seconds and the truth on its clock."""
        if self._recording is None:
            return self._length_of_bag(), self._truth
        rate, frames = self._recording.stream.sample_rate, 0
        by_level = self._truth_options.activity == "level" and not self._truth.marks_activity
        meter = LevelMeter(rate)
        stage = f"listening to {self._path.name}"
        first = next(iter(self._listeners.values()))
        pieces = self._recording.pieces(first, lambda _, part: progress(stage, part))
        for gap, samples, playback in pieces:
            for array, recorder in fresh.items():
                if gap:
                    self._listeners[array].skip(gap)
                recorder.extend(self._listeners[array].push(samples, playback).estimates)
            if by_level:
                meter.push((frames + gap) / rate, samples)
            frames += gap + len(samples)
        truth = self._truth.retimed(self._from_stamps) if self._is_stamped else self._truth
        if by_level:
            loud = meter.loud_spans()
            truth = dataclasses.replace(truth, sources=tuple(s.during(loud) for s in truth.sources))
        return frames / rate, truth

    def _length_of_bag(self) -> float:
        assert self._head
        seconds = (self._head.bag.end_ns - self._head.start_ns) / 1e9
        if seconds > _LONGEST_WITHOUT_AUDIO:
            raise InputError(
                f"{self._path} spans {seconds / 86400:.0f} days, so its clock was set while it "
                "was recorded. Cut it at the jump."
            )
        return seconds

    def _tracks(self, topic: Topic) -> Tracks:
        assert self._head
        tracks = recorded_tracks(topic, self._head)
        return dataclasses.replace(tracks, times=self._from_stamps(tracks.times))

    def _from_stamps(self, seconds: Floats) -> Floats:
        audio = self._audio
        return audio.timeline.from_stamps(seconds) if isinstance(audio, BagAudio) else seconds
