"""The likelihood of each direction in each cell (one band of one block).

The same estimator is written as plain formulas in test/support/plain_localiser.py.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ghrtf_array.algebra import TINY, adjoint, energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.beam.weights import diffuse_covariance
from ghrtf_array.listen.doa.grid import LocalGrid, SearchGrid
from ghrtf_array.listen.doa.music import principal_vectors, sample_covariance, whitener
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.listen.frames import BLOCK_HOPS
from ghrtf_array.listen.noise import NoiseFloor


class CellFinder:
    """Whitens each block, weights its frames by their onsets, and keeps the cells that have one."""

    def __init__(
        self, grid: SearchGrid, bands: Indices, steering: Complexes, profile: Complexes | None
    ) -> None:
        """Shapes: bands (bands, bins in each) of bin indices, steering (bands, the grid's
        directions, mics), profile (bands, mics, mics).
        """
        self._whitening = NoiseWhitening(grid, bands, steering, profile)
        self._onsets = OnsetMask(len(bands))

    def focus(self, steering: Complexes) -> None:
        """Search with the steering vectors of another distance from now on."""
        self._whitening.focus(steering)

    def find(
        self, spectra: Complexes, leak: Floats, floor: NoiseFloor | None
    ) -> CellLikelihood | None:
        """Return the cells, if any, of one block (bins, hops, mics), which `floor` has heard.

        `leak` (bands,) is the spectral leakage that may have come from lower frequencies.
        """
        whitening = self._whitening
        white = whitening.apply(spectra, floor)
        heard = energy(white.reshape(len(white), spectra.shape[1], -1))
        mask = self._onsets.apply(heard, whitening.noise_threshold)
        if floor is None:
            _favour_tones(mask, heard, whitening.noise_threshold, whitening.loudness[-1])
        onset = mask.max(axis=1)
        bands = np.flatnonzero((onset > TUNING.least_onset) & (whitening.loudness[-1] > leak))
        if not len(bands):
            return None
        weights = np.square(mask[bands]).repeat(TUNING.band_bins, axis=1)[..., None]
        subspaces = _Subspaces(white[bands] * weights, bands, whitening.steering)
        return CellLikelihood(subspaces, onset[bands])


def _favour_tones(mask: Floats, heard: Floats, noise: Floats, loudness: Floats) -> None:
    """Unmask steady tones, which have no onsets, and mask the noise that would outvote them.

    Shapes: mask and heard (bands, hops), noise (bands, 1), loudness (bands,).
    """
    least = heard.min(axis=1)
    tones = (least > TUNING.tone_steadiness * heard.max(axis=1)) & (least > noise[:, 0])
    loud = loudness > TUNING.tone_range * loudness.max()
    if tones[loud].all() and loudness.max() > TUNING.tone_prominence * np.median(loudness):
        mask[:] = loud[:, None]


class NoiseWhitening:
    """Whitens by ego-noise and reverberation, which turns MUSIC into GEVD-MUSIC."""

    steering: _WhiteSteering
    noise_threshold: Floats
    """(bands, 1) the whitened power in one hop that noise alone seldom exceeds."""

    def __init__(
        self, grid: SearchGrid, bands: Indices, steering: Complexes, profile: Complexes | None
    ) -> None:
        self.loudness: deque[Floats] = deque(maxlen=TUNING.loudness_blocks)
        """The mean power (bands,) of each recent block, before whitening."""
        self._grid, self._bands = grid, bands
        diffuse = diffuse_covariance(steering)
        self._modes: Complexes | None = None
        if steering.shape[2] > TUNING.max_modes:
            modes = np.linalg.eigh(diffuse)[1][..., -TUNING.max_modes :]
            self._modes = modes.conj()
            steering, diffuse = steering @ self._modes, adjoint(modes) @ diffuse @ modes
            profile = None if profile is None else adjoint(modes) @ profile @ modes
        self._unwhitened = np.ascontiguousarray(steering.swapaxes(1, 2))
        self._room = diffuse / mean_power(diffuse) + TUNING.loading * np.eye(steering.shape[2])
        self._profile = np.zeros_like(diffuse) if profile is None else profile
        self._after_silence = False
        self._blocks = 0

    def focus(self, steering: Complexes) -> None:
        """Take other steering vectors (bands, directions, mics), and keep the whitening."""
        steering = steering if self._modes is None else steering @ self._modes
        self._unwhitened = np.ascontiguousarray(steering.swapaxes(1, 2))
        self.steering = _WhiteSteering(self._matrix.swapaxes(1, 2), self._unwhitened, self._modes)

    def apply(self, spectra: Complexes, floor: NoiseFloor | None) -> Complexes:
        """Learn from a block (bins, hops, mics). Return it white (bands, snapshots, channels)."""
        by_band = spectra.take(self._bands, axis=0).swapaxes(1, 2)
        snapshots = by_band.reshape(len(by_band), -1, spectra.shape[2])
        if self._modes is not None:
            snapshots = snapshots @ self._modes
        self._blocks += 1
        self.loudness.append(energy(snapshots.reshape(len(snapshots), -1)) / snapshots[0].size)
        if floor is not None and self._blocks == 1:
            self._after_silence = self._is_plane_wave(snapshots)
        if self._blocks % TUNING.relearn_blocks == 0 or self._blocks in TUNING.early_relearning:
            self._learn(self._profile + (0 if floor is None else self._steady_noise(floor)))
        return snapshots @ self._matrix

    def _steady_noise(self, floor: NoiseFloor) -> Complexes:
        noise, modes = floor.covariance(self._bands, after_silence=self._after_silence), self._modes
        return noise if modes is None else modes.swapaxes(1, 2) @ noise @ modes.conj()

    def _learn(self, noise: Complexes) -> None:
        scale = np.mean(self.loudness, axis=0, dtype=float)[:, None, None] + mean_power(noise)
        matrix = whitener(noise / scale + TUNING.reverberation * self._room).astype(np.complex64)
        self._matrix = np.ascontiguousarray(matrix.swapaxes(1, 2))
        self.steering = _WhiteSteering(matrix, self._unwhitened, self._modes)
        white_noise = matrix @ noise.astype(complex) @ adjoint(matrix)
        total = np.einsum("bcc->b", white_noise).real + TINY
        coherent = TUNING.coherent_noise_margin * power(white_noise).sum(axis=(1, 2)) / total
        threshold = TUNING.band_bins * (TUNING.noise_margin * total + coherent)
        self.noise_threshold = threshold.astype(np.float32)[:, None]

    def _is_plane_wave(self, snapshots: Complexes) -> bool:
        """Return whether the first sound is one broadband plane wave, and so not ego-noise."""
        bands = np.flatnonzero(self.loudness[0] > TUNING.broadband_range * self.loudness[0].max())
        if len(bands) < TUNING.broadband_share * len(snapshots):
            return False
        # Electrical hum is in phase in every channel, as a wave from a flat array's broadside is.
        products = sample_covariance(snapshots[bands].swapaxes(1, 2))
        cosines = np.median(products.real / (np.abs(products) + TINY), axis=0)
        if cosines.min() > TUNING.plane_wave_fit:
            return False
        self._learn(self._profile)
        subspaces = _Subspaces(snapshots[bands] @ self._matrix[bands], bands, self.steering)
        fit = subspaces.fit(self._grid.around(int(subspaces.fit().sum(axis=0).argmax())))
        best = fit[:, fit.sum(axis=0).argmax()]
        return bool(np.quantile(best, TUNING.plane_wave_misfits) > TUNING.plane_wave_fit)


class OnsetMask:
    """The precedence effect: direct sound arrives first, so onsets point at the talker."""

    def __init__(self, bands: int) -> None:
        self._reverberation = np.zeros((bands, 1), np.float32)
        self._decay = TUNING.reverberation_decay ** np.arange(BLOCK_HOPS + 1, dtype=np.float32)

    def apply(self, heard: Floats, noise: Floats) -> Floats:
        """Return the share of power (bands, hops) above the noise and predicted reverberation."""
        # With the decay divided out, reverberation is a running maximum.
        powers = np.concatenate([self._reverberation, heard], axis=1)
        predicted = np.maximum.accumulate(powers / self._decay, axis=1) * self._decay
        self._reverberation = predicted[:, -1:]
        return np.maximum(1 - np.maximum(predicted[:, :-1], noise) / (heard + TINY), 0)


class CellLikelihood:
    """One block's cells. Each one's log-likelihood ratio is its `log_prior` plus its `votes`."""

    def __init__(self, subspaces: _Subspaces, onset: Floats) -> None:
        self._subspaces = subspaces
        self.onset = onset
        """(cells,) the greatest mask among each one's frames."""
        density, prior = self._density(subspaces.fit()), TUNING.prior * onset
        # Each density is divided by its mean, or by a random cell's if it fits nowhere.
        mean = np.einsum("cd->c", density) / density.shape[1]
        mean = np.maximum(mean, 1 / (1 - TUNING.concentration))
        self._scale = (prior / ((1 - prior) * mean))[:, None]
        self.votes = self._votes(density)
        """(cells, directions) log(1 + the posterior odds that the cell is from that direction)."""
        self.log_prior = np.log(1 - prior)
        """(cells,) the log prior probability that the cell is not from a given source."""
        self._local_votes: dict[LocalGrid, Floats] = {}

    def votes_in(self, local: LocalGrid) -> Floats:
        """Return the votes (cells, points) on a local grid."""
        if local not in self._local_votes:
            self._local_votes[local] = self._votes(self._density(self._subspaces.fit(local)))
        return self._local_votes[local]

    def unwhitened(self, cells: Indices) -> tuple[Indices, Complexes]:
        """Return these cells' bands, and their signal subspaces (cells, mics) as heard."""
        return self._subspaces.unwhitened(cells)

    def _density(self, fit: Floats) -> Floats:
        """Return the complex angular central Gaussian density, unscaled. `fit` is overwritten.

        Its exponent is the number of channels.
        """
        fit *= -TUNING.concentration
        fit += 1
        base = np.reciprocal(fit, out=fit)
        # Powers by squaring are many times faster than numpy's.
        digits = f"{self._subspaces.channels:b}"[1:]
        density = base.copy() if "1" in digits else base
        for digit in digits:
            density *= density
            if digit == "1":
                density *= base
        return density

    def _votes(self, density: Floats) -> Floats:
        density *= self._scale
        density += 1
        return np.log(density, out=density)


class _Subspaces:
    """Each cell's signal subspace, which is its principal eigenvector."""

    def __init__(self, white: Complexes, bands: Indices, steering: _WhiteSteering) -> None:
        """Shapes: white (cells, snapshots, channels), bands (cells,)."""
        self.channels = int(white.shape[2])
        self._bands, self._steering = bands, steering
        self._vectors = principal_vectors(sample_covariance(white.swapaxes(1, 2)))
        vectors = self._vectors.conj()
        self._match = np.empty((len(bands), steering.vectors.shape[2]), np.complex64)
        # A loop reads only these bands of the table; indexing would copy them first.
        for vector, band, row in zip(vectors, bands.tolist(), self._match, strict=True):
            vector.dot(steering.vectors[band], row)

    def unwhitened(self, cells: Indices) -> tuple[Indices, Complexes]:
        bands = self._bands[cells]
        return bands, self._steering.unwhiten(bands, self._vectors[cells])

    def fit(self, local: LocalGrid | None = None) -> Floats:
        """Return (cells, directions): the share of each steering vector in the signal subspace.

        That is |q^H a|^2 / |a|^2, on the search grid or a local one. It can be too sharp to
        interpolate, so q^H a and a, which are smooth, are interpolated instead.
        """
        if local is None:
            return power(self._match) * self._steering.inverse_energy[self._bands]
        inverse_energy = self._steering.inverse_energy_in(local)[self._bands]
        return power(local.interpolate(self._match)).T * inverse_energy


class _WhiteSteering:
    """Whitened steering vectors (bands, channels, directions)."""

    def __init__(self, matrix: Complexes, steering: Complexes, modes: Complexes | None) -> None:
        self._matrix, self._modes = matrix, modes
        self.vectors = matrix @ steering
        parts = self.vectors.view(np.float32)
        squares = np.einsum("bcn,bcn->bn", parts, parts)
        self.inverse_energy = 1 / (squares[:, ::2] + squares[:, 1::2] + TINY)
        self._local: dict[LocalGrid, Floats] = {}

    def unwhiten(self, bands: Indices, white: Complexes) -> Complexes:
        """Return (n, mics) for whitened vectors (n, channels), one in each of `bands`."""
        vectors = np.linalg.solve(self._matrix[bands], white[..., None])
        return (vectors if self._modes is None else self._modes[bands].conj() @ vectors)[..., 0]

    def inverse_energy_in(self, local: LocalGrid) -> Floats:
        if local not in self._local:
            bands, channels, directions = self.vectors.shape
            parts = local.interpolate(self.vectors.reshape(-1, directions)).view(np.float32)
            # A product sums so short an axis several times faster than a reduction does.
            ones = np.ones(2 * channels, np.float32)
            energies = np.square(parts, out=parts).reshape(-1, 2 * channels) @ ones
            self._local[local] = 1 / (energies.reshape(-1, bands).T + TINY)
        return self._local[local]
