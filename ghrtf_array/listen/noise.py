"""Ego-noise: a profile from a recording of it, and a floor learned while running."""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.algebra import adjoint, energy
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.errors import InputError
from ghrtf_array.listen.doa.music import sample_covariance
from ghrtf_array.listen.frames import BLOCK_HOPS, Chunker, Stft

SHORTEST_RECORDING = 0.5
"""In seconds."""

_TOP_FREQUENCY = 24000.0
_FLOOR_BLOCKS = 42
_QUIET_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """How loud a noise is at each microphone and frequency, and how alike between them."""

    frequencies: Floats
    """(bins,) in Hz, rising."""
    covariance: Complexes
    """(bins, microphones, microphones) two-sided cross-power density, in full scale^2 / Hz."""
    seconds: float
    """How much sound it was learned from."""

    @property
    def microphones(self) -> int:
        """How many microphones there are."""
        return int(self.covariance.shape[1])

    def check_fits(self, microphones: int) -> None:
        """Raise `InputError` unless this is the noise of an array of that size."""
        if self.microphones != microphones:
            raise InputError(
                f"The noise profile has {self.microphones} channels, but the array has "
                f"{microphones} microphones. Learn the noise again with this array."
            )

    def at(self, frequencies: Floats) -> Complexes:
        """Return the covariance at any frequencies; it is zero above those that were heard."""
        place = np.interp(frequencies, self.frequencies, np.arange(len(self.frequencies)))
        below = np.minimum(place.astype(int), len(self.frequencies) - 2)
        share = (place - below).astype(np.float32)[:, None, None]
        covariance = (1 - share) * self.covariance[below] + share * self.covariance[below + 1]
        covariance[frequencies > self.frequencies[-1]] = 0
        return covariance


class NoiseRecorder:
    """Averages all that it is given into a `NoiseProfile`."""

    def __init__(self, microphones: int, sample_rate: float) -> None:
        self._stft = Stft(sample_rate)
        self._chunker = Chunker(microphones, self._stft.hop)
        self._frequencies = self._stft.frequencies[self._stft.frequencies <= _TOP_FREQUENCY]
        self._sum = np.zeros((len(self._frequencies), microphones, microphones), complex)
        self._hop_seconds = self._stft.hop / sample_rate
        self._hops = 0

    @property
    def seconds(self) -> float:
        """How much sound has been averaged. Digital silence does not count."""
        return self._hops * self._hop_seconds

    def push(self, samples: Floats) -> None:
        """Add samples (frames, microphones)."""
        for chunk in self._chunker.blocks(samples):
            if chunk.any():
                spectra = self._stft.analyse(chunk).transpose(2, 0, 1)
                spectra = np.ascontiguousarray(spectra[: len(self._frequencies)])
                self._sum += spectra @ adjoint(spectra)
                self._hops += BLOCK_HOPS

    def skip(self) -> None:
        """Note a gap in the audio."""
        self._chunker.clear()

    def profile(self) -> NoiseProfile:
        """Return the average so far."""
        if self.seconds < SHORTEST_RECORDING:
            raise InputError(
                f"There is only {self.seconds:.1f} s of noise to learn from. "
                "Record about 5 s of the robot running, with nobody speaking."
            )
        covariance = (self._sum / self._hops).astype(np.complex64)
        return NoiseProfile(self._frequencies, covariance, self.seconds)


class NoiseFloor:
    """The steady part of the sound: at each frequency, the quietest third of the last 4 s.

    Nothing older is kept, so no sound can leave it stuck.
    """

    def __init__(self, bins: int, channels: int) -> None:
        self._spectra = np.zeros((bins, _FLOOR_BLOCKS, BLOCK_HOPS, channels), np.complex64)
        self._loudness = np.zeros((bins, _FLOOR_BLOCKS), np.float32)
        self._blocks = 0

    def add(self, spectra: Complexes) -> None:
        """Add one block (bins, frames, channels)."""
        slot = self._blocks % _FLOOR_BLOCKS
        self._spectra[:, slot] = spectra
        self._loudness[:, slot] = energy(spectra.reshape(len(spectra), -1))
        self._blocks += 1

    def covariance(self, bands: Indices, *, after_silence: bool = False) -> Complexes:
        """Return (bands, channels, channels), for `bands` (bands, bins in each) of bin indices.

        `after_silence` acts as if silence came before the first block, so that its sound is new.
        """
        known = _FLOOR_BLOCKS if after_silence else max(self._blocks, 1)
        loudness = self._loudness[bands, :known].sum(axis=1)
        count = int(np.ceil(_QUIET_SHARE * loudness.shape[1]))
        quietest = np.argpartition(loudness, count - 1, axis=1)[:, None, :count]
        quiet = self._spectra[bands[..., None], quietest]
        return sample_covariance(quiet.reshape(len(bands), -1, quiet.shape[-1]).swapaxes(1, 2))
