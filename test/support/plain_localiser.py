"""The direction-of-arrival estimator as plain formulas: slow, in float64, and only run by tests.

Tourbabin and Rafaely (2014) take p = A s + n with white noise at one frequency (their equation 1),
decompose its covariance P = Q Lambda Q^H (11), and take the peaks of MUSIC's pseudo-spectrum
(Schmidt, 1986). Here that is done in each cell, one band of one block, with these extensions:

1. Coloured noise is whitened first: GEVD-MUSIC (Nakamura and others, 2009).
2. An onset mask weights the frames of P: the precedence effect (Litovsky and others, 1999).
3. A cell has one source, D = 1: W-disjoint orthogonality (Yilmaz and Rickard, 2004).
4. The pseudo-spectrum becomes a likelihood: the complex angular central Gaussian, or cACG (Ito,
   Araki and Nakatani, 2016).
5. Log-likelihood ratios are summed over cells with forgetting, and peaks are removed one by one.

`cells.py` and `peaks.py` in listen/doa are the fast form. They approximate the eigenvector, and
interpolate between search directions.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import adjoint, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.doa.grid import SearchGrid
from ghrtf_array.listen.doa.music import music_spectrum, sample_covariance
from ghrtf_array.listen.doa.tuning import TUNING


class Cell(NamedTuple):
    """One band of one block."""

    block: int
    band: int
    whitening: Complexes  # W (channels, mics).
    covariance: Complexes  # P (channels, channels), whitened and weighted by onsets.
    prior: float  # The probability that it is from a given source.


def band_cells(
    band: int, spectra: Complexes, noise: Complexes, steering: Complexes, leak: Floats
) -> Iterator[Cell]:
    """Yield one band's cells that have an onset, and more power than may have leaked into them.

    Shapes: spectra (blocks, hops, bins, mics), noise covariance (blocks, mics, mics), steering
    (search directions, mics), leak (blocks,).
    """
    diffuse = sample_covariance(steering.T)  # C, equation 9.
    modes = adjoint(np.linalg.eigh(diffuse)[1][:, -TUNING.max_modes :])
    diffuse, noise = (modes @ each @ adjoint(modes) for each in (diffuse, noise))
    room = diffuse / np.mean(diffuse.diagonal().real) + TUNING.loading * np.eye(len(modes))
    loudness = power(spectra @ modes.T).mean(axis=(1, 2, 3))
    reverberation = 0.0
    for block, frames in enumerate(spectra):
        if block + 1 in TUNING.early_relearning or (block + 1) % TUNING.relearn_blocks == 0:
            # W = K^(-1/2), where K is the noise plus a diffuse share of the recent sound.
            level = loudness[: block + 1][-TUNING.loudness_blocks :].mean()
            level += np.mean(noise[block].diagonal().real)
            values, vectors = np.linalg.eigh(noise[block] / level + TUNING.reverberation * room)
            root = adjoint(vectors / np.sqrt(values))
            whitening, floor = root @ modes, np.linalg.eigvalsh(root @ noise[block] @ adjoint(root))
            rank = floor.sum() ** 2 / np.sum(floor**2) if floor.any() else 1
            threshold = (TUNING.noise_margin + TUNING.coherent_noise_margin / rank) * floor.sum()
        white, mask = frames @ whitening.T, np.zeros(len(frames))
        for hop, heard in enumerate(power(white).sum(axis=2).mean(axis=1)):
            mask[hop] = max(1 - max(threshold, reverberation) / heard, 0)
            reverberation = max(TUNING.reverberation_decay * reverberation, heard)
        if mask.max() > TUNING.least_onset and loudness[block] > leak[block]:
            snapshots = np.concatenate(white * mask[:, None, None] ** 2).T
            prior = TUNING.prior * mask.max()
            yield Cell(block, band, whitening, sample_covariance(snapshots), prior)


def density(cell: Cell, steering: Complexes) -> Floats:
    """Return the unscaled cACG density of P's principal eigenvector q, for each (n, mics) of a.

    It is (q^H B^-1 q)^-M, where B^-1 = I - concentration * u u^H, u is W a at unit length, and M is
    the number of channels.
    """
    fit = 1 - 1 / music_spectrum(cell.covariance, steering @ cell.whitening.T)  # |q^H u|^2.
    return (1 - TUNING.concentration * fit) ** -len(cell.covariance)


def likelihood_ratios(cells: Sequence[Cell], steering: Complexes, searched: Complexes) -> Floats:
    """Return (cells, n): the likelihood of a source in each direction, over that of none.

    Shapes: steering (bands, n, mics), and searched (bands, search directions, mics).
    """
    ratios = []
    for cell in cells:
        # The second is the density's mean for a uniformly random q.
        mean = max(density(cell, searched[cell.band]).mean(), 1 / (1 - TUNING.concentration))
        ratios.append(1 - cell.prior + cell.prior * density(cell, steering[cell.band]) / mean)
    return np.array(ratios)


def forgetting(age: float, turn: float) -> float:
    """Return a cell's weight after `age` seconds, in which the head turned `turn` radians."""
    exponent = age / TUNING.memory + (2 * np.sin(turn / 2) / TUNING.turn_memory) ** 2
    return float(np.exp(-exponent)) if age <= TUNING.oldest else 0.0


def peaks(
    cells: Sequence[Cell], weights: Floats, grid: SearchGrid, steer: Callable[[Floats], Complexes]
) -> Iterator[tuple[Floats, float, Floats]]:
    """Yield each peak's direction (3,), its evidence, and the evidence on the whole search grid.

    `weights` (cells,) are from `forgetting`. `steer` gives (bands, n, mics) for directions (n, 3).
    """
    searched, priors = steer(grid.directions), np.array([cell.prior for cell in cells])
    ratios = likelihood_ratios(cells, searched, searched)
    while (evidence := weights @ np.log(ratios)).max() > TUNING.least_evidence:
        tried = {}  # The local grids that were climbed, each from the edge of the last.
        point = int(evidence.argmax())
        while point not in tried and len(tried) < TUNING.most_local_grids:
            points = grid.around(point).points
            near = likelihood_ratios(cells, steer(points), searched)
            tried[point] = points, near, weights @ np.log(near)
            point = grid.onwards(point, tried[point][2])
        points, near, heights = max(tried.values(), key=lambda each: each[2].max())
        yield points[heights.argmax()], float(heights.max()), evidence
        # By Bayes' rule, this is the squared probability that each cell is not from that peak.
        weights = weights * ((1 - priors) / near[:, heights.argmax()]) ** 2
