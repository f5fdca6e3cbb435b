"""The multi-channel acoustic echo canceller, which comes before the STFT."""

import numpy as np

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.listen.echo.history import History
from ghrtf_array.listen.echo.path import Cancelled
from ghrtf_array.listen.echo.residual import Doubts, Powers, ResidualEcho
from ghrtf_array.listen.echo.status import EchoMeter, EchoStatus
from ghrtf_array.listen.echo.supervisor import Supervisor
from ghrtf_array.listen.echo.tuning import TUNING
from ghrtf_array.listen.frames import BLOCK_HOPS, Stft

_LOUDEST = 16.0
"""Samples beyond this many times full scale are faults, as NaN is."""
_REVERBERATION_SECONDS = 0.6
"""How long the room is taken to ring after an echo."""


class EchoCanceller:
    """Subtracts the robot's own voice from each microphone. Not thread-safe.

    Nothing else is done to the audio, so the phase between microphones is kept. What the
    subtraction leaves is dealt with apart, by `gains`. No result depends on the size of a push.
    """

    def __init__(self, microphones: int, playback_channels: int, sample_rate: float) -> None:
        if playback_channels not in (1, 2):
            raise InputError(
                f"The playback has {playback_channels} channels. Choose one, or two for stereo."
            )
        self._shape, self._rate = (microphones, playback_channels), sample_rate
        self._stft = Stft(sample_rate)
        self._hop = hop = self._stft.hop
        longest = round(TUNING.delays[1] * sample_rate)
        self._ringing = round(_REVERBERATION_SECONDS * sample_rate)
        self._longest_echo = longest + self._ringing
        length = longest + (TUNING.replay_hops + TUNING.block_hops * TUNING.partitions + 4) * hop
        self._microphones = History(microphones, length)
        self._playback = History(playback_channels, length)
        self._supervisor = Supervisor(self._microphones, self._playback, hop, sample_rate)
        self._residual = ResidualEcho(self._stft.frequencies)
        self._meter = EchoMeter(hop / sample_rate)
        self._waiting = np.zeros((0, microphones + playback_channels), np.float32)
        # The newest frame of what is left, what was subtracted and what was played.
        rows = np.repeat([0, 1, 2], [microphones, microphones, playback_channels])
        self._frame = np.zeros((len(rows), 2 * hop), np.float32)
        self._pooling = (rows == np.arange(3)[:, None]).astype(np.float32)
        self._pooling[:2] /= microphones
        self._gains: dict[int, Floats] = {}
        self._last_played = -self._longest_echo
        self._blind_until = 0

    @property
    def status(self) -> EchoStatus:
        """The echo removed, its delay and drift, and any warning."""
        if not (path := self._supervisor.path):
            return self._meter.status(None, None)
        delay = path.delay_at(self._microphones.end) / self._rate
        return self._meter.status(delay, path.speaker.drift * 1e6)

    def push(self, samples: Floats, playback: Floats) -> Floats:
        """Take samples (n, microphones) and playback (n, channels), both with a full scale of 1.

        Return float32 (m, microphones): all whole hops, aligned with the input.
        """
        microphones, channels = self._shape
        if (samples.shape, playback.shape) != tuple((len(samples), n) for n in self._shape):
            raise InputError(
                f"The audio has shape {samples.shape} and the playback {playback.shape}. "
                f"Give (frames, {microphones}) and (frames, {channels}), equally long."
            )
        self._forget_gains()
        both = np.concatenate([self._waiting, np.hstack([samples, playback])], dtype=np.float32)
        whole = len(both) - len(both) % self._hop
        self._waiting = both[whole:].copy()
        for start in range(0, whole, self._hop):
            self._cancel(both[start : start + self._hop].T)
        return np.ascontiguousarray(both[:whole, :microphones])

    def flush(self) -> Floats:
        """Return the rest of the audio, which is less than a hop. More may follow."""
        return self.skip(0)

    def skip(self, frames: int) -> Floats:
        """Pass a gap in both streams, and return the rest of the audio from before it."""
        rest, self._waiting = self._waiting, self._waiting[:0]
        last_frame = self._microphones.end
        if len(rest):
            self._cancel(rest.T)
        if (gains := self._gains.get(last_frame - self._hop)) is not None:
            self._gains[last_frame] = gains
        self._frame[:] = 0
        if frames:
            was_sounding = self._microphones.end < self._last_played + self._longest_echo
            self._microphones.skip(frames)
            self._playback.skip(frames)
            self._lose_playback()
            if was_sounding:
                self._last_played = self._playback.end
        return rest[:, : self._shape[0]]

    def gains(self, position: int, frames: int) -> Floats:
        """Return gains (frames, bins), from 0 to 1, that hide the echo left in the output's STFT.

        `position` is that of the first frame's first sample, as in `Frames`. Frames are known
        from a block before the last push on. One between two hops takes the earlier's gains. All
        microphones take the same gain.
        """
        gains = np.ones((frames, self._hop + 1), np.float32)
        for frame in range(frames if self._gains else 0):
            start = position + frame * self._hop
            if start not in self._gains:
                start -= (start - self._microphones.end) % self._hop
            gains[frame] = self._gains.get(start, 1)
        return gains

    def _cancel(self, hop: Floats) -> None:
        """Subtract the echo, in place, from a hop or less (microphones + channels, frames)."""
        microphones, start, count = self._shape[0], self._microphones.end, hop.shape[1]
        clean = hop
        if not -_LOUDEST <= hop.min() <= hop.max() <= _LOUDEST:
            is_valid = np.abs(hop).max(axis=1, keepdims=True) <= _LOUDEST
            clean = np.where(is_valid, hop, np.float32(0))
            if not is_valid[microphones:].all():
                self._lose_playback(count)
        heard, played = clean[:microphones], clean[microphones:]
        self._microphones.append(heard)
        self._playback.append(played)
        is_playing = bool(np.abs(played - played[:, :1]).max() > 2 * TUNING.silence)
        if is_playing:
            if start > self._last_played + TUNING.restart * self._rate:
                self._supervisor.doubt()
            self._last_played = start + count
        elif start >= self._last_played + self._longest_echo:
            return

        adapts = count == self._hop and start >= self._blind_until
        result = self._supervisor.cancel(start, adapts=adapts, hurries=not self._meter.is_unmatched)
        if is_playing and adapts:
            self._meter.add(result, is_matched=self._supervisor.is_trusted)
        echo = result.echo[:, :count] if result else np.zeros_like(heard)
        self._frame[:, : self._hop] = self._frame[:, self._hop :]
        hop[:microphones] = left = heard - echo
        self._frame[:, self._hop : self._hop + count] = np.concatenate([left, echo, played])
        self._frame[:, self._hop + count :] = 0
        powers = Powers(*self._pooling @ power(self._stft.analyse(self._frame)[:, 0]))
        self._gains[start - self._hop] = self._residual.gains(powers, self._doubts(result))

    def _doubts(self, result: Cancelled | None) -> Doubts | None:
        path = self._supervisor.path
        if not (path and result and self._supervisor.is_trusted):
            return None
        if path.speaker.delay < -TUNING.late * self._rate:
            return None
        return Doubts(path.variance, max(int(path.speaker.delay // self._hop), 0), result.mismatch)

    def _lose_playback(self, frames: int = 0) -> None:
        """Note that unknown sound was played until `frames` from now. Its echo teaches nothing."""
        path = self._supervisor.path
        lasting = round(path.speaker.delay) + self._ringing // 2 if path else 0
        self._blind_until = self._playback.end + frames + lasting
        self._supervisor.doubt()

    def _forget_gains(self) -> None:
        oldest = self._microphones.end - (BLOCK_HOPS + 2) * self._hop
        self._gains = {start: gains for start, gains in self._gains.items() if start >= oldest}
