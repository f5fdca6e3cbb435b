"""`Localiser` and `Beamformer`: a `Listener` with one stage."""

from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import BeamOptions, LocateOptions
from ghrtf_array.listen.pipeline import Listener
from ghrtf_array.model.array_model import ArrayModel


class _Face:
    _listener: Listener

    def __getattr__(self, name: str) -> Any:
        if name not in ("ambiguity", "frames_wanted", "health", "look", "track_ids"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._listener, name)


class Localiser(_Face):
    """Finds and tracks sources, a little over 10 times a second. Not thread-safe."""

    def __init__(
        self,
        model: ArrayModel,
        sample_rate: float,
        options: LocateOptions = LocateOptions(),  # noqa: B008 (frozen)
        noise: NoiseProfile | None = None,
    ) -> None:
        self.options, self.noise = options, noise
        self._rotation = np.eye(3)
        self._listener = Listener(
            model,
            sample_rate,
            locate=options,
            beam=None,
            noise=noise,
            orientation=lambda _: self._rotation,
        )

    def configure(self, options: LocateOptions) -> None:
        """Change any options. Tracks carry on, and if the change is refused, so does all else."""
        self._listener.configure(options)
        self.options = options

    def set_noise(self, noise: NoiseProfile | None) -> None:
        """Whiten out this noise from now on."""
        self._listener.set_noise(noise)
        self.noise = noise

    def orient(self, rotation: Floats) -> None:
        """Give the head's orientation, a matrix (3, 3) from its frame to any fixed one."""
        if np.isfinite(rotation).all():
            self._rotation = np.array(rotation, float)

    def reset(self) -> None:
        """Start a new stream at time 0, with no tracks."""
        self._listener.reset()

    def skip(self, frames: int) -> None:
        """Pass a gap in the audio."""
        self._listener.skip(frames)

    def push(self, samples: Floats) -> list[Estimate]:
        """Take samples (frames, microphones), and return the estimates that they complete."""
        return self._listener.push(samples).estimates


class Beamformer(_Face):
    """Blocks of microphone samples in, aligned mono audio out. Not thread-safe."""

    def __init__(
        self,
        model: ArrayModel,
        sample_rate: float,
        options: BeamOptions = BeamOptions(),  # noqa: B008 (frozen)
        noise: NoiseProfile | None = None,
    ) -> None:
        self.options, self.output_rate = options, options.output_rate
        self._listener = Listener(model, sample_rate, locate=None, beam=options, noise=noise)
        self._ratio = self.output_rate / sample_rate
        self._owed = 0.0

    def configure(self, options: BeamOptions) -> None:
        """Change any option but the output rate, without a break in the audio."""
        self._listener.configure(options)
        self.options = options

    def set_noise(self, noise: NoiseProfile | None) -> None:
        """Give MVDR the noise to reject. Without one, it learns the steady noise as it runs."""
        self._listener.set_noise(noise)

    def steer(self, direction: Floats) -> None:
        """Listen towards a vector (3,) in the head's frame, unless `options.look` is set."""
        self._listener.steer(direction)

    def push(self, samples: Floats) -> Floats:
        """Take samples (frames, microphones), and return the audio (n,) that they complete."""
        audio = self._listener.push(samples).beam.samples
        self._owed += len(samples) * self._ratio - len(audio)
        return audio

    def skip(self, frames: int) -> Floats:
        """Pass a gap, and return the audio that keeps the output aligned: mostly silence."""
        rest = self._listener.skip(frames).beam.samples
        self._owed += frames * self._ratio
        audio = np.zeros(max(round(self._owed), 0), np.float32)
        audio[: len(rest)] = rest[: len(audio)]
        self._owed -= len(audio)
        return audio

    def flush(self) -> Floats:
        """End the stream, and return the rest of its audio. Another may follow."""
        self._owed = 0.0
        return self._listener.flush().beam.samples

    def reset(self) -> None:
        """Drop the audio that is waiting, and start a new stream."""
        self._owed = 0.0
        self._listener.reset()
