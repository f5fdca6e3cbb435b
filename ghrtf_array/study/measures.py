"""What the study measures of one array, with the robot's own beamformer and MUSIC."""

import numpy as np

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import angle_between
from ghrtf_array.listen.beam.weights import diffuse_covariance, max_directivity_weights
from ghrtf_array.listen.doa.music import music_spectrum, sample_covariance
from ghrtf_array.study.conditions import SNAPSHOTS


def mean_sensitivity(ghrtfs: Complexes) -> Floats:
    """Return |w|^2 of the unloaded maximum-directivity beam, (frequencies,), as a mean over looks.

    `ghrtfs` are (frequencies, directions, microphones), with directions spread evenly.
    """
    looks = ghrtfs.astype(np.complex128)
    weights = max_directivity_weights(looks, diffuse_covariance(looks)[:, None])
    return power(weights).sum(axis=-1).mean(axis=-1)


def white_noise(rng: np.random.Generator, directions: int, microphones: int) -> Complexes:
    """Return one trial's circular noise of unit power, (directions, microphones, snapshots)."""
    parts = rng.standard_normal((directions, microphones, 2 * SNAPSHOTS), np.float32)
    return parts.view(np.complex64) * np.float32(np.sqrt(0.5))


def squared_music_error(
    steering: Complexes, directions: Floats, noise: Complexes, snr: float
) -> float:
    """Return the mean squared error, in square degrees, of one trial for each of `directions`.

    `steering` is (directions, microphones). The source's amplitude is `snr` dB above the noise's.
    """
    snapshots = steering[..., None] * np.float32(10 ** (snr / 20)) + noise
    found = music_spectrum(sample_covariance(snapshots), steering).argmax(axis=-1)
    return float(np.mean(angle_between(directions, directions[found]) ** 2))
