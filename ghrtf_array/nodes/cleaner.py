"""The graph's one echo canceller, which doa_node runs for all the listening nodes."""

import logging
import time
from collections.abc import Callable

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import PLAYBACK_PREFIX
from ghrtf_array.listen.echo.aligner import PATIENCE, PlaybackAligner
from ghrtf_array.listen.echo.gain_channel import with_gains
from ghrtf_array.listen.echo.stage import EchoStage
from ghrtf_array.listen.frames import Stft
from ghrtf_array.nodes.audio_output import AudioOutput
from ghrtf_array.nodes.base import TICK, BaseNode
from ghrtf_array.nodes.diagnostics import Recent
from ghrtf_array.nodes.feed import Feed, Piece
from ghrtf_array.nodes.options import CLEANED_PREFIX, EchoOptions
from ghrtf_array.nodes.playback_input import DevicePlayback, Played, Speaking, TopicPlayback

_log = logging.getLogger(__name__)

_HOPS_IN_A_MESSAGE = 2
_FURTHEST_AHEAD = 600.0
"""In seconds. Playback that is due later is on another clock."""
_LATE = (
    f"Playback comes over {PATIENCE:g} s after its sound, so its echo is not cancelled. Publish it "
    "sooner, stamped in ROS time with when it is played."
)


class Cleaner:
    """Publishes the microphones without the robot's voice, and passes the same to `deliver`.

    The feed's channels after the microphones, if it has any, are the playback.
    """

    def __init__(
        self,
        node: BaseNode,
        feed: Feed,
        microphones: int,
        frame: str,
        deliver: Callable[[Piece], None],
    ) -> None:
        options = node.parameters[EchoOptions]
        self._feed, self._microphones, self._deliver = feed, microphones, deliver
        self._output = AudioOutput(node, frame, sample_format="F32LE", prefix=CLEANED_PREFIX)
        self._loopback = feed.channels - microphones
        self._source = None if self._loopback else _source(node, options)
        # What no other node publishes is published here, as it was used, so that it is recorded.
        self._copy = None
        if self._source and options.is_apart and not options.replayed:
            self._copy = AudioOutput(node, frame, sample_format="S16LE", prefix=PLAYBACK_PREFIX)
        self._speaking = Speaking(node, options.speaking_topic) if options.speaking_topic else None
        self._lateness, self._late_seconds, self._was_late = Recent(), 0.0, False
        self._is_muted, self._last_audio = False, time.monotonic()
        self._waiting = np.zeros((0, feed.channels), np.float32)
        self._aligner: PlaybackAligner | None = None
        self._stage: EchoStage | None = None
        node.every(TICK, self._tick)

    def restart(self, sample_rate: int) -> None:
        """Begin a new timeline."""
        self._rate, self._hop = sample_rate, Stft(sample_rate).hop
        self._waiting, self._aligner = self._waiting[:0], None
        self._position, self._gap, self._restarts = 0, 0, True
        self._output.announce(sample_rate, self._microphones + 1)
        self._begin(self._loopback or 1)

    def push(self, piece: Piece) -> None:
        """Take the feed's audio, and pass on all that need not wait for its playback."""
        self._last_audio = time.monotonic()
        for played in self._source.take() if self._source else ():
            self._place(played, piece.position)
        if piece.gap:
            self._release(len(self._waiting), piece.gap)
        self._waiting = np.concatenate([self._waiting, piece.samples])
        known = self._aligner.end - self._position if self._aligner else -np.inf
        frames = len(self._waiting)
        if 0 < frames - known <= PATIENCE * self._rate:
            frames = max(int(known), 0)
        self._release(frames - frames % self._hop)

    def condition(self) -> tuple[list[str], dict[str, object]]:
        """Return warnings and figures for /diagnostics."""
        if not self._stage:
            return [], {}
        status = self._stage.status
        is_late = self._lateness.rose(self._late_seconds)
        warnings = [status.warning, self._source and self._source.problem, is_late and _LATE]
        figures = {
            "echo_removed_db": _shown(status.removed),
            "echo_delay_ms": _shown(status.delay and 1000 * status.delay),
            "echo_drift_ppm": _shown(status.drift),
            "playback_late_s": f"{self._late_seconds:.3f}",
            "playback_shifts": self._aligner.shifts if self._aligner else 0,
            "muted": str(self._is_muted).lower(),
        }
        return [each for each in warnings if isinstance(each, str)], figures

    def _begin(self, channels: int) -> None:
        self._stage = EchoStage(self._microphones, channels, self._rate)
        self._channels, self._origin = channels, self._position
        if self._copy:
            self._copy.announce(self._rate, channels)

    def _place(self, played: Played, near: int) -> None:
        channels, aligner = played.samples.shape[1], self._aligner
        if not aligner or (aligner.channels, aligner.playback_rate) != (
            channels,
            played.sample_rate,
        ):
            self._aligner = aligner = PlaybackAligner(channels, self._rate, played.sample_rate)
        if channels != self._channels:
            self._begin(channels)
        ahead = (played.stamp_ns - self._feed.timeline.stamp_ns(near)) / 1e9
        if max(abs(ahead), (aligner.end - near) / self._rate) > _FURTHEST_AHEAD:
            self._late_seconds += len(played.samples) / played.sample_rate
            return
        before = aligner.late_seconds
        aligner.add(near / self._rate + ahead, played.samples)
        self._late_seconds += aligner.late_seconds - before

    def _release(self, frames: int, gap: int = 0) -> None:
        """Clean the oldest `frames`, which are whole hops unless a `gap` follows them."""
        assert self._stage
        stage, size = self._stage, _HOPS_IN_A_MESSAGE * self._hop
        ready, self._waiting = self._waiting[:frames], self._waiting[frames:]
        for start in range(0, frames, size):
            samples = ready[start : start + size]
            cleaned = stage.push(samples[:, : self._microphones], self._playback(samples))
            self._pass_on(cleaned)
        if gap:
            self._pass_on(stage.skip(gap))
            self._position += gap
            self._gap += gap
        elif self._aligner:
            self._aligner.recentre(stage.status)

    def _playback(self, samples: Floats) -> Floats | None:
        if not self._aligner:
            return samples[:, self._microphones :] if self._loopback else None
        playback = self._aligner.take(self._position, len(samples))
        if self._copy:
            self._copy.publish(self._feed.timeline.stamp_ns(self._position), playback)
        return playback

    def _pass_on(self, cleaned: Floats) -> None:
        assert self._stage
        assert self._stage.canceller
        if not (frames := len(cleaned)):
            return
        first_frame = self._position - self._origin - self._hop
        gains = self._stage.canceller.gains(first_frame, frames // self._hop)
        self._is_muted = self._must_mute(self._position + frames)
        samples = with_gains(cleaned, gains, is_muted=self._is_muted)
        self._output.publish(self._feed.timeline.stamp_ns(self._position), samples)
        piece = Piece(samples, self._position, self._gap, self._restarts)
        self._position, self._gap, self._restarts = self._position + frames, 0, False
        self._deliver(piece)

    def _must_mute(self, position: int) -> bool:
        """Return whether the robot speaks with no playback to cancel it by."""
        if not self._speaking or self._loopback:
            return False
        if self._aligner and self._aligner.end > position - self._rate:
            return False
        return self._speaking.includes(self._feed.timeline.stamp_ns(position))

    def _tick(self) -> None:
        if self._stage and time.monotonic() - self._last_audio > TICK:
            self._release(len(self._waiting) - len(self._waiting) % self._hop)
        if self._late_seconds > PATIENCE and not self._was_late:
            self._was_late = True
            _log.warning("%s", _LATE)


def _source(node: BaseNode, options: EchoOptions) -> TopicPlayback | DevicePlayback | None:
    if options.is_apart and not options.replayed:
        if options.playback_topic:
            return TopicPlayback(node, options.playback_topic, options.playback_rate)
        return DevicePlayback(node, options.playback_device or "")
    if options.has_playback:
        return TopicPlayback(node, f"{PLAYBACK_PREFIX}audio_stamped", None)
    return None


def _shown(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"
