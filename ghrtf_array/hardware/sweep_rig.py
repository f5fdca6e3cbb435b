"""Playing a signal on one device while recording another, or the same one."""

import threading
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.devices import capture_rates, channels_to_open, find_device, portaudio
from ghrtf_array.errors import InputError
from ghrtf_array.hardware.options import MeasureOptions

_USUAL_RATE = 16000
_LATENCY = 0.25
"""Seconds of buffer. Delay does not matter to a measurement, but a dropout does."""
_PATIENCE = 5.0


class Rig:
    """The array's capture device and, unless a phone plays, the loudspeaker's."""

    def __init__(self, options: MeasureOptions, channels: tuple[int, ...]) -> None:
        self.microphones = find_device(options.device)
        self.speaker = None if options.phone else find_device(options.speaker, output=True)
        self._columns = [channel - 1 for channel in channels]
        self._opened = channels_to_open(self.microphones, channels, options.device_channels)
        has_usual = _USUAL_RATE in capture_rates(self.microphones)
        self.sample_rate = options.rate or (
            _USUAL_RATE if has_usual else self.microphones.default_rate
        )

    @property
    def speaker_rate(self) -> int:
        """The rate to play at, in Hz. One sound card cannot run at two."""
        if self.speaker is None or self.speaker.index == self.microphones.index:
            return self.sample_rate
        return self.speaker.default_rate

    def record(self, seconds: float, signal: Floats | None = None) -> Floats:
        """Return (frames, channels), while playing `signal` (frames,) at `speaker_rate`."""
        blocks: list[Floats] = []
        wanted, full = round(seconds * self.sample_rate), threading.Event()

        def keep(samples: Floats, frames: int, *_: object) -> None:
            nonlocal wanted
            blocks.append(samples[:, self._columns])
            wanted -= frames
            if wanted <= 0:
                full.set()

        try:
            with ExitStack() as streams:
                capture = portaudio().InputStream(
                    self.sample_rate,
                    device=self.microphones.index,
                    channels=self._opened,
                    dtype="float32",
                    latency=_LATENCY,
                    callback=keep,
                    finished_callback=full.set,
                )
                streams.enter_context(closing(capture)).start()
                if signal is not None:
                    streams.enter_context(closing(self._player(signal))).start()
                full.wait(seconds + _PATIENCE)
        except portaudio().PortAudioError as error:
            raise InputError(
                f"The audio devices failed: {error}. Check --device, --speaker and --rate against "
                "ghrtf devices, and stop what else is using them."
            ) from error
        if wanted > 0:
            raise InputError(
                f"The device {self.microphones.name!r} stopped sending audio. Plug it in again, "
                "and repeat the command to carry on."
            )
        return np.concatenate(blocks)

    def _player(self, signal: Floats) -> Any:
        assert self.speaker is not None

        def play(samples: Floats, frames: int, *_: object) -> None:
            nonlocal signal
            piece, signal = signal[:frames], signal[frames:]
            samples.fill(0)
            samples[: len(piece), 0] = piece

        # Mono would be sent to both of a pair of loudspeakers, and so come from two places.
        return portaudio().OutputStream(
            self.speaker_rate,
            device=self.speaker.index,
            channels=min(2, self.speaker.outputs),
            dtype="float32",
            latency=_LATENCY,
            callback=play,
        )
