"""From spectra to cells: for each narrow band of a block, how well each direction explains it."""

from __future__ import annotations

from collections import deque

import numpy as np

from ghrtf_array.algebra import TINY, adjoint, energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.beam.weights import diffuse_covariance
from ghrtf_array.listen.doa.grid import Patch, SearchGrid
from ghrtf_array.listen.doa.music import principal_vectors, sample_covariance, whitener
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.listen.noise import NoiseFloor


class _WhiteSteering:
    """Whitened steering vectors (bands, channels, directions)."""

    def __init__(self, vectors: Complexes) -> None:
        self.vectors = vectors
        self.inverse_energy = _inverse_energy(vectors)
        self._in_patches: dict[Patch, Floats] = {}

    def inverse_energy_in(self, patch: Patch) -> Floats:
        if patch not in self._in_patches:
            self._in_patches[patch] = _inverse_energy(patch.read(self.vectors))
        return self._in_patches[patch]


def _inverse_energy(vectors: Complexes) -> Floats:
    parts = vectors.view(np.float32)
    squares = np.einsum("bcn,bcn->bn", parts, parts)
    return 1 / (squares[:, ::2] + squares[:, 1::2] + TINY)


class Cells:
    """The bands of one block in which new sound stands out, each with its signal subspace."""

    def __init__(
        self, white: Complexes, bands: Indices, novelty: Floats, steering: _WhiteSteering
    ) -> None:
        """Shapes: white (cells, snapshots, channels), bands and novelty (cells,)."""
        self.novelty = novelty
        """The share of each cell's sound that neither noise nor echo explains."""
        self.channels = int(white.shape[2])
        self._bands, self._steering = bands, steering
        vectors = principal_vectors(sample_covariance(white.swapaxes(1, 2))).conj()
        self._match = np.empty((len(bands), steering.vectors.shape[2]), np.complex64)
        # A loop reads only these bands of the table; indexing would copy them first.
        for vector, band, row in zip(vectors, bands.tolist(), self._match, strict=True):
            vector.dot(steering.vectors[band], row)

    def fit(self, patch: Patch | None = None) -> Floats:
        """Return (cells, directions): the share of each steering vector in the signal subspace.

        The directions are the grid's, or a patch's. The share itself can be too sharp to read
        between grid points, but the two things whose ratio it is are smooth.
        """
        if patch is None:
            return power(self._match) * self._steering.inverse_energy[self._bands]
        return power(patch.read(self._match)) * self._steering.inverse_energy_in(patch)[self._bands]


class CellFinder:
    """Generalised-eigenvalue MUSIC, with one source in each band of each block."""

    def __init__(
        self,
        grid: SearchGrid,
        bands: Indices,
        steering: Complexes,
        profile: Complexes | None,
    ) -> None:
        """Shapes: bands (bands, TUNING.band_bins) of bin indices, steering (bands, the grid's directions,
        mics), profile (bands, mics, mics).
        """
        self._grid, self._bands = grid, bands
        diffuse = diffuse_covariance(steering)
        self._modes: Complexes | None = None
        if steering.shape[2] > TUNING.max_modes:
            modes = np.linalg.eigh(diffuse)[1][..., -TUNING.max_modes :]
            self._modes = modes.conj()
            steering, diffuse = steering @ self._modes, adjoint(modes) @ diffuse @ modes
            profile = None if profile is None else adjoint(modes) @ profile @ modes
        channels = steering.shape[2]
        self._steering = np.ascontiguousarray(steering.swapaxes(1, 2))
        self._room = diffuse / mean_power(diffuse) + TUNING.loading * np.eye(channels)
        self._profile = np.zeros_like(diffuse) if profile is None else profile
        self._after_silence = False
        self._loudness: deque[Floats] = deque(maxlen=TUNING.loudness_blocks)
        self._echo = np.zeros(len(bands), np.float32)
        self._blocks = 0

    def find(self, spectra: Complexes, leak: Floats, floor: NoiseFloor | None) -> Cells | None:
        """Return the cells, if any, of one block (bins, hops, mics), which `floor` has heard.

        `leak` (bands,) is the power that may have come from lower frequencies.
        """
        _, hops, microphones = spectra.shape
        by_band = spectra[self._bands[:, None], np.arange(hops)[:, None]]
        snapshots = by_band.reshape(len(by_band), -1, microphones)
        if self._modes is not None:
            snapshots = snapshots @ self._modes
        self._learn(snapshots, floor)
        white = snapshots @ self._whitener
        novelty = self._novelty(energy(white.reshape(len(white), hops, -1)))
        best = novelty.max(axis=1)
        bands = np.flatnonzero((best > TUNING.least_onset) & (self._loudness[-1] > leak))
        if not len(bands):
            return None
        new = white[bands] * np.square(novelty[bands]).repeat(TUNING.band_bins, axis=1)[..., None]
        return Cells(new, bands, best[bands], self._white_steering)

    def _novelty(self, heard: Floats) -> Floats:
        """Return the share of power (bands, hops) above the noise and the echo of earlier hops.

        Direct sound arrives first, so onsets point at the talker and not at the walls.
        """
        masking = np.empty_like(heard)
        for hop in range(heard.shape[1]):
            masking[:, hop] = self._echo
            self._echo = np.maximum(TUNING.reverberation_decay * self._echo, heard[:, hop])
        np.maximum(masking, self._noise_mask, out=masking)
        return np.maximum(1 - masking / (heard + TINY), 0)

    def _learn(self, snapshots: Complexes, floor: NoiseFloor | None) -> None:
        self._blocks += 1
        self._loudness.append(energy(snapshots.reshape(len(snapshots), -1)) / snapshots[0].size)
        if floor is not None and self._blocks == 1:
            self._after_silence = self._is_one_clean_wave(snapshots)
        if self._blocks % TUNING.relearn_blocks == 0 or self._blocks in TUNING.early_relearning:
            self._whiten(self._profile + (0 if floor is None else self._steady_noise(floor)))

    def _steady_noise(self, floor: NoiseFloor) -> Complexes:
        noise, modes = floor.covariance(self._bands, after_silence=self._after_silence), self._modes
        return noise if modes is None else modes.swapaxes(1, 2) @ noise @ modes.conj()

    def _whiten(self, noise: Complexes) -> None:
        scale = np.mean(self._loudness, axis=0, dtype=float)[:, None, None] + mean_power(noise)
        matrix = whitener(noise / scale + TUNING.reverberation * self._room).astype(np.complex64)
        self._whitener = np.ascontiguousarray(matrix.swapaxes(1, 2))
        self._white_steering = _WhiteSteering(matrix @ self._steering)
        white_noise = matrix @ noise.astype(complex) @ adjoint(matrix)
        total = np.einsum("bcc->b", white_noise).real + TINY
        mask = (
            TUNING.noise_margin * total
            + TUNING.coherent_noise_margin * power(white_noise).sum(axis=(1, 2)) / total
        )
        self._noise_mask = (TUNING.band_bins * mask).astype(np.float32)[:, None]

    def _is_one_clean_wave(self, snapshots: Complexes) -> bool:
        """Return whether the first sound is a broadband wave from afar, and so not the robot's."""
        bands = np.flatnonzero(self._loudness[0] > TUNING.broadband_range * self._loudness[0].max())
        if len(bands) < TUNING.broadband_share * len(snapshots):
            return False
        # Electrical hum is in phase in every channel, as a wave from a flat array's side is.
        products = sample_covariance(snapshots[bands].swapaxes(1, 2))
        if (
            np.median(products.real / (np.abs(products) + TINY), axis=0).min()
            > TUNING.plane_wave_fit
        ):
            return False
        self._whiten(self._profile)
        white = snapshots[bands] @ self._whitener[bands]
        cells = Cells(white, bands, np.ones(len(bands)), self._white_steering)
        fit = cells.fit(self._grid.patch(int(cells.fit().sum(axis=0).argmax())))
        return bool(
            np.quantile(fit[:, fit.sum(axis=0).argmax()], TUNING.plane_wave_misfits)
            > TUNING.plane_wave_fit
        )
