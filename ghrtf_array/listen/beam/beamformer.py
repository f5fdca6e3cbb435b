"""The streaming beamformer: weighted overlap-add."""

from __future__ import annotations

import numpy as np

from ghrtf_array.algebra import mean_power, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.audio.resample import Resampler
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.listen.beam.post_filter import PostFilter
from ghrtf_array.listen.beam.weights import (
    LeastNoise,
    delay_and_sum_weights,
    model_diffuse_covariance,
)
from ghrtf_array.listen.frames import Chunker, Stft
from ghrtf_array.listen.health import ChannelHealth
from ghrtf_array.listen.noise import NoiseFloor, NoiseProfile
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.model.array_model import ArrayModel

_SAME_LOOK = np.cos(np.radians(1))
_RELEARN_BLOCKS = 10
_ECHO = 0.1
"""The room's echo is never in the learned noise, so MVDR adds this much of a diffuse field."""


class Beamformer:
    """Blocks of microphone samples in, mono audio out. Not thread-safe.

    Output sample 0 is aligned with input sample 0, and each is given out at most 36 ms after its
    input came in. Until it is steered, it passes one microphone as it is.
    """

    def __init__(
        self,
        model: ArrayModel,
        sample_rate: float,
        options: BeamOptions = BeamOptions(),  # noqa: B008 (frozen)
        noise: NoiseProfile | None = None,
    ) -> None:
        self.output_rate = options.output_rate
        self._model = model
        self._stft = Stft(sample_rate)
        self.health = ChannelHealth(model.microphones, sample_rate)
        top = min(model.sample_rate, self.output_rate) / 2
        self._frequencies = self._stft.frequencies[self._stft.frequencies <= top]
        self._diffuse = model_diffuse_covariance(model, self._frequencies)
        self._chunker = Chunker(model.microphones, self._stft.hop)
        self._resampler = Resampler(sample_rate, self.output_rate)
        self._steered: Floats | None = None
        self._floor: NoiseFloor | None = None
        self._blocks_learned = 0
        # Both are made when they are next needed, after whatever they depend on has changed.
        self._least_noise: LeastNoise | None = None
        self._weights: Complexes | None = None
        self._post_filter = PostFilter()
        self.options = options
        self.set_noise(noise)
        self.reset()

    @property
    def look(self) -> Floats | None:
        """The direction (3,) that is listened to, if there is one yet."""
        return self._steered if self.options.look is None else from_angles(*self.options.look)

    def configure(self, options: BeamOptions) -> None:
        """Change any option but the output rate, without a break in the audio."""
        if options.output_rate != self.output_rate:
            raise InputError("output_rate cannot change while the beam runs. Start it again.")
        self.options = options
        self._least_noise = self._weights = None

    def set_noise(self, noise: NoiseProfile | None) -> None:
        """Give MVDR the noise to reject. Without one, it learns the steady noise as it runs."""
        if noise is not None:
            noise.check_fits(self._model.microphones)
        self._profile = None if noise is None else noise.at(self._frequencies)
        self._least_noise = self._weights = None

    def steer(self, direction: Floats) -> None:
        """Listen towards a vector (3,) in the head's frame, unless `options.look` is set.

        The overlap of the frames fades from the old beam to the new one.
        """
        length = np.linalg.norm(direction)
        if not 0 < length < np.inf:
            raise InputError(f"Cannot look towards {direction}. Give a finite, non-zero vector.")
        unit = np.asarray(direction, float) / length
        if self._steered is None or unit @ self._steered < _SAME_LOOK:
            self._steered, self._weights = unit, None

    def push(self, samples: Floats) -> Floats:
        """Take samples (frames, microphones), and return the audio (n,) that they complete."""
        pieces = []
        for hops, block in self._chunker.hops(samples):
            is_padding = self._tail is None
            pieces.append(self._listen(hops))
            if block is not None and not is_padding:
                self._watch(block)
        audio = np.concatenate(pieces) if pieces else np.zeros(0, np.float32)
        self._owed += len(samples) - len(audio)
        return self._resampler.push(audio)

    def skip(self, frames: int) -> Floats:
        """Pass a gap, and return the audio that keeps the output aligned: mostly silence."""
        silence = np.zeros((self._stft.length, self._model.microphones), np.float32)
        rest = np.concatenate([self._listen(hops) for hops, _ in self._chunker.hops(silence)])
        audio = np.concatenate([rest[: self._owed], np.zeros(frames, np.float32)])
        self._start()
        return self._resampler.push(audio)

    def flush(self) -> Floats:
        """End the stream, and return the rest of its audio. Another may follow."""
        return np.concatenate([self.skip(0), self._resampler.flush()])

    def reset(self) -> None:
        """Drop the audio that is waiting, and start a new stream."""
        self._resampler.reset()
        self._start()

    def _start(self) -> None:
        # With padding, the first samples lie in two frames, as all others do.
        self._chunker.clear(padded=True)
        self._tail: Floats | None = None
        self._owed = 0
        self._post_filter.reset()

    def _listen(self, hops: Floats) -> Floats:
        """Return the audio that the samples (microphones, n + 1 hops) complete."""
        if self._weights is None:
            self._weights = np.ascontiguousarray(self._design().conj().T[:, None], np.complex64)
        spectra = self._stft.analyse(hops)[..., : len(self._frequencies)]
        beam = np.add.reduce(spectra * self._weights)
        if self.options.post_filter and self.look is not None:
            beam = self._post_filter.apply(spectra[self.health.usable], beam)
        frames, hop = self._stft.synthesise(beam), self._stft.hop
        frames[1:, :hop] += frames[:-1, hop:]
        tail, self._tail = self._tail, frames[-1, hop:]
        if tail is None:
            return frames[1:, :hop].ravel()
        frames[0, :hop] += tail
        return frames[:, :hop].ravel()

    def _watch(self, block: Floats) -> None:
        """Follow the channels' health and, for MVDR, the noise."""
        is_stale = self.health.update(block[:, self._stft.hop :].T)
        if self.options.method == "mvdr" and self._profile is None and block.any():
            spectra = self._stft.analyse(block)[..., : len(self._frequencies)].T
            self._floor = self._floor or NoiseFloor(*spectra.shape)
            self._floor.add(spectra)
            self._blocks_learned += 1
            is_stale |= self._blocks_learned % _RELEARN_BLOCKS == 0
        if is_stale:
            self._least_noise = self._weights = None

    def _design(self) -> Complexes:
        usable, direction = self.health.usable, self.look
        weights = np.zeros(self._diffuse.shape[:2], complex)
        if direction is None:
            weights[:, usable[0]] = 1
            return weights
        look = self._model.transfer(self._frequencies, direction[None])[:, 0, usable]
        # A measured response may vanish at the band's edges, where it must not be inverted.
        strength = power(look).mean(axis=1, keepdims=True)
        least = 0.01 * np.median(strength) + 1e-30
        look = np.where(strength > 1e-6 * least, look, np.sqrt(1e-6 * least))
        if self._least_noise is None:
            self._field = self._noise_field()[:, usable[:, None], usable]
            self._least_noise = LeastNoise(self._field)
        if self.options.method == "delay-and-sum":
            chosen = delay_and_sum_weights(look)
        else:
            chosen = self._least_noise.weights(look, self.options.min_white_noise_gain)
        if self.options.post_filter:
            self._post_filter.aim(look, chosen, self._field)
        weights[:, usable] = chosen * np.minimum(strength / least, 1)
        return weights

    def _noise_field(self) -> Complexes:
        """Return the form (bins, mics, mics) of the noise that the beam is made against."""
        field = self._diffuse / mean_power(self._diffuse) + 1e-30 * np.eye(self._model.microphones)
        if self.options.method != "mvdr":
            return field
        noise = self._profile
        if noise is None and self._floor is not None:
            noise = self._floor.covariance()
        return field if noise is None else noise / mean_power(noise) + _ECHO * field
