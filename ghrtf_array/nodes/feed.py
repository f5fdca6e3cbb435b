"""Messages of audio in, the array's samples out: decoded, in order, and never far behind."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.formats import DataRate, Format, chosen_format
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import MAX_CHANNELS, check_audio_format, with_loopback
from ghrtf_array.audio.timeline import LiveTimeline, Repeats
from ghrtf_array.errors import InputError
from ghrtf_array.nodes.options import FeedOptions

_log = logging.getLogger(__name__)

_MAX_WAITING = 2000
_MAX_WAITING_BYTES = 32_000_000
_MESSAGES_MEASURED = 64
_LONGEST_PIECE = 0.032
"""In seconds, so that directions take effect inside long messages too."""
_SECONDS_BETWEEN_WARNINGS = 2.0


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive samples (frames, microphones)."""

    samples: Floats
    position: int
    """Of the first frame, on the feed's timeline."""
    gap: int
    """The frames that are missing just before."""
    restarts: bool
    """Whether the timeline has started again, perhaps at another rate."""


class Feed:
    """`add` what has come, then `take` it. Nothing that a publisher does makes it raise."""

    def __init__(
        self, options: FeedOptions, microphones: int, loopback: Sequence[int] = ()
    ) -> None:
        """The topic's `loopback` channels, counted from 1, follow those that are picked."""
        if options.channels:
            with_loopback("", MAX_CHANNELS, options.channels, loopback, microphones, "channels")
        self.channels = microphones + len(loopback)
        self.options = options
        self.problem: str | None = None
        """Why the audio cannot be used, if it cannot."""
        self.gaps = self.restarts = 0
        self.missing_seconds = self.dropped_seconds = 0.0
        self.expects_gap = False
        """Whether the next gap is a pause, and so no loss."""
        self.behind = 0.0
        """The seconds of audio that wait behind the piece that was last given out."""
        self._microphones, self._loopback = microphones, tuple(loopback)
        self._waiting: deque[tuple[int | None, Any]] = deque(maxlen=_MAX_WAITING)
        self.repeats = Repeats()
        self._format: Format | None = None
        self._arrivals: list[tuple[int, int]] = []
        self._measured = DataRate()
        self._info: Any = None
        self._next_warning: dict[str, float] = {}
        self.describe(None)
        if self.problem:
            raise InputError(self.problem)

    @property
    def sample_rate(self) -> int | None:
        """In Hz; None while the format is unknown or unusable."""
        return self._format.rate if self._format else None

    def describe(self, info: Any) -> None:
        """Take an `AudioInfo`, or None if there is none."""
        if info != self._info:
            self._info, self._arrivals, self._measured = info, [], DataRate()
        try:
            form = self._choose_format(info)
        except InputError as error:
            self._format = None
            self._complain(str(error))
            return
        if form != self._format or not form:
            self.problem = None
        if form and form != self._format:
            name, rate, channels = form
            _log.info("Audio is %d channels of %s at %d Hz.", channels, name, rate)
            self.timeline = LiveTimeline(rate, 0)
        self._format = form

    def add(self, stamp_ns: int | None, data: Any) -> None:
        """Queue a message's bytes. A stamp of 0 or None is no stamp."""
        if len(data) and (self._format or not self.problem):
            self._waiting.append((stamp_ns or None, data))
            while not self._format and len(self._waiting) * len(data) > _MAX_WAITING_BYTES:
                self._waiting.popleft()

    def take(self, now_ns: int) -> Iterator[Piece]:
        """Yield what is waiting, but for what has waited too long. It all arrived by `now_ns`."""
        self._measure(now_ns)
        form = self._format
        if not form:
            return
        frame_bytes = form.frame_bytes
        behind = sum(len(data) // frame_bytes for _, data in self._waiting)
        gap, restarts = 0, False
        while self._waiting:
            stamp_ns, data = self._waiting.popleft()
            frames = len(data) // frame_bytes
            arrived_ns = now_ns - round(behind / form.rate * 1e9)
            behind -= frames
            if not self._is_usable(stamp_ns, data, form):
                continue
            is_arrival, stamp_ns = stamp_ns is None, stamp_ns or arrived_ns
            if not self.timeline.frames or self.timeline.jumps_back(stamp_ns):
                self._restart(form.rate, stamp_ns)
                gap, restarts = 0, True
            gap += (missing := self.timeline.place(stamp_ns, frames, is_arrival=is_arrival))
            self._count_gap(missing / form.rate)
            self.behind = behind / form.rate
            if self.behind > self.options.max_delay:
                self._drop(frames / form.rate)
                gap += frames
                continue
            samples = self._decode(data, form)
            longest = round(_LONGEST_PIECE * form.rate)
            for start in range(0, frames, longest):
                position = self.timeline.frames - frames + start
                yield Piece(samples[start : start + longest], position, gap, restarts)
                gap, restarts = 0, False

    def _choose_format(self, info: Any) -> Format | None:
        given = Format.given(self.options)
        if info is None and not given.rate:
            return None
        stated = Format(channels=self._microphones)
        if info is not None:
            stated = Format.announced(info, "the topic")
        form = chosen_format(stated, given, self._measured)
        if given.filled(form) != form:
            self._warn("format", f"The data rate is that of {form}, not of the raw_ parameters.")
        check_audio_format("audio_info", form.rate, form.channels)
        picked = self.options.channels, self._loopback
        with_loopback("The audio", form.channels, *picked, self._microphones, "channels")
        return form

    def _measure(self, now_ns: int) -> None:
        """Check the parameters against the rate of the first messages, as a bag's are."""
        if not (self._format and self._info) or self._measured.readings:
            return
        self._arrivals += [(stamp_ns or now_ns, len(data)) for stamp_ns, data in self._waiting]
        if len(self._arrivals) >= _MESSAGES_MEASURED:
            self._measured = DataRate(self._arrivals)
            del self._arrivals[:-_MAX_WAITING]
            self.describe(self._info)

    def _is_usable(self, stamp_ns: int | None, data: Any, form: Format) -> bool:
        if len(data) % form.frame_bytes:
            self._complain(
                f"Messages are not whole frames of {form}. "
                "Correct audio_info or the raw_ parameters, and send raw PCM, not MP3."
            )
            return False
        self.problem = None
        return stamp_ns is None or not self.repeats.includes(stamp_ns, data)

    def _decode(self, data: Any, form: Format) -> Floats:
        samples = pcm_format(form.sample_format).decode(data, form.channels)
        picked = self.options.channels + self._loopback
        return samples.take(np.subtract(picked, 1), axis=1) if picked else samples

    def _restart(self, sample_rate: int, stamp_ns: int) -> None:
        if self.timeline.frames:
            self.restarts += 1
            self._warn("restart", "Time has jumped back, so listening starts afresh.")
        self.timeline, self.expects_gap = LiveTimeline(sample_rate, stamp_ns), False

    def _count_gap(self, seconds: float) -> None:
        if seconds and self.expects_gap:
            self.expects_gap = False
        elif seconds:
            self.gaps += 1
            self.missing_seconds += seconds
            self._warn("gap", f"The stamps show a gap of {1000 * seconds:.0f} ms in the audio.")

    def _drop(self, seconds: float) -> None:
        self.dropped_seconds += seconds
        self._warn(
            "drop",
            f"More than {self.options.max_delay:g} s of audio is waiting, so the oldest is "
            "dropped. Free some processor time, or raise max_delay.",
        )

    def _complain(self, problem: str) -> None:
        if problem != self.problem and self._may_say(problem):
            _log.error("%s", problem)
        self.problem = problem

    def _warn(self, kind: str, message: str) -> None:
        if self._may_say(kind):
            _log.warning("%s", message)

    def _may_say(self, kind: str) -> bool:
        now = time.monotonic()
        self._next_warning = {key: due for key, due in self._next_warning.items() if due > now}
        if kind in self._next_warning:
            return False
        self._next_warning[kind] = now + _SECONDS_BETWEEN_WARNINGS
        return True
