"""The streaming beamformer: weighted overlap-add."""

from __future__ import annotations

import numpy as np

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.listen.coverage import Coverage, steering_table
from ghrtf_array.listen.frames import BLOCK_HOPS, Chunker, Stft, power
from ghrtf_array.listen.health import ChannelHealth
from ghrtf_array.listen.noise import NoiseFloor, NoiseProfile
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.listen.post_filter import PostFilter
from ghrtf_array.listen.resample import Resampler
from ghrtf_array.listen.weights import LeastNoise, delay_and_sum_weights, diffuse_covariance
from ghrtf_array.model import ArrayModel

_DIFFUSE_SPACING = np.radians(9)
_SAME_LOOK = np.cos(np.radians(1))
_RELEARN_BLOCKS = 12


class Beamformer:
    """Blocks of microphone samples in, mono audio out. Not thread-safe.

    Output sample 0 is aligned with input sample 0, and each is given out at most 36 ms after its
    input came in. Until it is steered, it passes one microphone as it is.
    """

    def __init__(
        self,
        model: ArrayModel,
        sample_rate: float,
        options: BeamOptions = BeamOptions(),  # noqa: B008
        noise: NoiseProfile | None = None,
    ) -> None:
        self.output_rate = options.output_rate
        self.health = ChannelHealth(model.microphones, sample_rate)
        self._model = model
        self._stft = Stft(sample_rate)
        top = min(model.sample_rate, self.output_rate) / 2
        self._frequencies = self._stft.frequencies[self._stft.frequencies <= top]
        directions = Coverage(model.directions).spread(_DIFFUSE_SPACING)
        self._diffuse = diffuse_covariance(steering_table(model, self._frequencies, directions))
        self._chunker = Chunker(model.microphones, self._stft.hop, self._stft.hop)
        self._resampler = Resampler(sample_rate, self.output_rate)
        self._steered: Floats | None = None
        self._floor: NoiseFloor | None = None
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
        self._least_noise: LeastNoise | None = None
        self._weights: Complexes | None = None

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
        hops = [self._hop(chunk) for chunk in self._chunker.push(samples)]
        self._owed += len(samples)
        audio = np.concatenate(hops)[: self._owed] if hops else np.zeros(0, np.float32)
        self._owed -= len(audio)
        return self._resampler.push(audio)

    def skip(self, frames: int) -> Floats:
        """Pass a gap, and return the audio that keeps the output aligned: mostly silence."""
        audio = self._drain()
        self._start()
        return self._resampler.push(np.concatenate([audio, np.zeros(frames, np.float32)]))

    def flush(self) -> Floats:
        """End the stream, and return the rest of its audio. Another may follow."""
        return np.concatenate([self.skip(0), self._resampler.flush()])

    def reset(self) -> None:
        """Drop the audio that is waiting, and start a new stream."""
        self._resampler.reset()
        self._start()

    def _start(self) -> None:
        self._chunker.clear()
        # Half a frame of silence goes first, so that the first sample is in two frames too.
        list(self._chunker.push(np.zeros((self._stft.hop, self._model.microphones), np.float32)))
        self._tail: Floats | None = None
        self._owed = 0
        self._block: list[tuple[Floats, Complexes]] = []
        self._post_filter = PostFilter()
        self._weights = None

    def _drain(self) -> Floats:
        silence = np.zeros((self._stft.length, self._model.microphones), np.float32)
        self._block.clear()
        hops = [self._hop(chunk) for chunk in self._chunker.push(silence)]
        return np.concatenate(hops)[: self._owed]

    def _hop(self, chunk: Floats) -> Floats:
        hop = self._stft.hop
        spectra = self._stft.analyse(chunk)[: len(self._frequencies), :, 0]
        self._watch(chunk[:, hop:], spectra)
        if self._weights is None:
            self._weights = self._design().conj().astype(np.complex64)
        beam = np.einsum("fm,fm->f", self._weights, spectra)
        if self.options.post_filter and self.look is not None:
            beam = self._post_filter.apply(spectra[:, self.health.usable], beam)
        frame = self._stft.synthesise(beam)
        tail, self._tail = self._tail, frame[hop:]
        return frame[:0] if tail is None else tail + frame[:hop]

    def _watch(self, samples: Floats, spectra: Complexes) -> None:
        """Follow the channels' health and, for MVDR, the noise."""
        self._block.append((samples, spectra))
        if len(self._block) < BLOCK_HOPS:
            return
        hops, frames = zip(*self._block, strict=True)
        self._block.clear()
        stale = self.health.update(np.concatenate(hops, axis=1).T)
        if self.options.method == "mvdr" and self._profile is None and spectra.any():
            self._floor = self._floor or NoiseFloor(*spectra.shape)
            self._floor.add(np.stack(frames, axis=2))
            stale |= self._floor.blocks % _RELEARN_BLOCKS == 0
        if stale:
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
        field = _unit_level(self._diffuse) + 1e-30 * np.eye(self._model.microphones)
        if self.options.method != "mvdr":
            return field
        noise = self._profile
        if noise is None and self._floor is not None:
            noise = self._floor.covariance()
        # The room's echo is never in the learned noise, but is always there.
        return field if noise is None else _unit_level(noise) + 0.1 * field


def _unit_level(covariance: Complexes) -> Complexes:
    level = np.trace(covariance, axis1=1, axis2=2).real.astype(float)
    return covariance / np.maximum(level, 1e-300)[:, None, None]
