"""From spectra to cells: for each frequency of a block, how well each direction explains it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.frames import adjoint, power
from ghrtf_array.listen.music import principal_vectors, whitener
from ghrtf_array.listen.noise import NoiseFloor
from ghrtf_array.listen.weights import diffuse_covariance

_MAX_MODES = 16
_BUILD_ERROR = 0.05
_ECHO = 0.1
_ABOVE_NOISE = 4.0
_ONSET = 1.0
_ECHO_DECAY = 0.7
_LEAST_WEIGHT = 0.1
_RELEARN_BLOCKS = 16
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Cells:
    """The frequencies of one block at which new sound stands out from the noise."""

    fit: Floats
    """(cells, directions): the share, 0 to 1, of each steering vector in the signal subspace."""
    weight: Floats
    """(cells,): from 0 to 1, how far the cell is from noise and echo."""


class CellFinder:
    """Generalised-eigenvalue MUSIC, with one source at each frequency of each block."""

    def __init__(self, steering: Complexes, profile: Complexes | None, adapt: bool) -> None:
        """Shapes: steering (bins, directions, mics), profile (bins, mics, mics)."""
        diffuse = diffuse_covariance(steering)
        self._modes: Complexes | None = None
        if steering.shape[2] > _MAX_MODES:
            # A large array's strongest modes keep its accuracy, at a small array's cost.
            self._modes = adjoint(np.linalg.eigh(diffuse)[1][..., -_MAX_MODES:]).copy()
            steering = steering @ self._modes.swapaxes(1, 2)
            diffuse = diffuse_covariance(steering)
            if profile is not None:
                profile = self._modes @ profile @ adjoint(self._modes)
        bins, _, self.channels = steering.shape
        self._steering = np.ascontiguousarray(steering.swapaxes(1, 2))
        self._identity = np.eye(self.channels)
        self._room = diffuse / _level(diffuse) + _BUILD_ERROR * self._identity
        self._profile = np.zeros_like(diffuse) if profile is None else profile
        self._floor = NoiseFloor(bins, self.channels) if adapt else None
        self._loudness = np.zeros(bins)
        self._echo = np.zeros(bins, np.float32)
        self._blocks = 0

    def find(self, spectra: Complexes) -> Cells | None:
        """Return the cells of one block (bins, mics, hops), if it has any."""
        spectra = np.ascontiguousarray(spectra)
        if self._modes is not None:
            spectra = self._modes @ spectra
        self._learn(spectra)
        white = self._whitener @ spectra
        heard = power(white).sum(axis=1)
        new = np.maximum(1 - self._masking(heard) / (heard + _TINY), 0)
        weight = new.max(axis=1)
        bins = np.flatnonzero(weight > _LEAST_WEIGHT)
        if not len(bins):
            return None
        vectors = np.zeros((len(white), 1, self.channels), np.complex64)
        vectors[bins, 0] = principal_vectors(white[bins] * new[bins, None]).conj()
        fit = power((vectors @ self._white_steering)[bins, 0])
        return Cells(fit, weight[bins])

    def _masking(self, heard: Floats) -> Floats:
        """Return the power (bins, hops) that noise, and the echo of earlier hops, can explain."""
        echo = np.empty_like(heard)
        for hop in range(heard.shape[1]):
            echo[:, hop] = self._echo
            self._echo = np.maximum(_ECHO_DECAY * self._echo, heard[:, hop])
        return np.maximum(_ONSET * echo, _ABOVE_NOISE * self._noise_power[:, None])

    def _learn(self, spectra: Complexes) -> None:
        self._blocks += 1
        self._loudness += (power(spectra).mean(axis=(1, 2)) - self._loudness) / min(
            self._blocks, 25
        )
        if self._floor is not None:
            self._floor.add(spectra)
        if self._blocks % _RELEARN_BLOCKS and self._blocks not in (1, 2, 4, 8):
            return
        noise = self._profile if self._floor is None else self._profile + self._floor.covariance()
        loudness = self._loudness[:, None, None] + _level(noise) + _TINY
        self._whitener = whitener(noise / loudness + _ECHO * self._room).astype(np.complex64)
        steering = self._whitener @ self._steering
        steering *= 1 / np.sqrt(power(steering).sum(axis=1, keepdims=True) + _TINY)
        self._white_steering = steering
        self._noise_power = np.sum((self._whitener @ noise) * self._whitener.conj(), (1, 2)).real


def _level(covariance: Complexes) -> Floats:
    """Return the mean power (bins, 1, 1) of the channels."""
    return covariance.diagonal(axis1=1, axis2=2).real.mean(axis=1)[:, None, None] + _TINY
