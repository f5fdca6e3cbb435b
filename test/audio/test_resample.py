"""The streaming resampler, against exact sines."""

import numpy as np
import pytest
from support.scenes import in_pieces

from ghrtf_array.audio.resample import Resampler, resample

RATES = [
    (48000, 16000),
    (44100, 16000),
    (8000, 16000),
    (16000, 44100),
    (16001, 16000),
    (8000, 8000),
]


def sines(frequencies, rate):
    return np.sin(2 * np.pi * np.outer(np.arange(rate // 4) / rate, frequencies))


@pytest.mark.parametrize(("before", "after"), RATES)
def test_the_pass_band_is_kept_and_aligned(before, after):
    frequencies = np.array([0.01, 0.2, 0.42]) * min(before, after)
    output = resample(sines(frequencies, before), before, after)
    assert output[200:-200] == pytest.approx(sines(frequencies, after)[200:-200], abs=3e-3)


def test_what_would_alias_is_removed():
    output = resample(sines([8100, 9000, 20000], 44100), 44100, 16000)
    assert 20 * np.log10(np.abs(output[200:-200]).max()) < -75


@pytest.mark.parametrize(("before", "after"), RATES)
def test_block_size_changes_nothing(before, after):
    samples, resampler = np.random.default_rng(0).standard_normal(3000), Resampler(before, after)
    pieces = [resampler.push(piece) for piece in in_pieces(samples, [1, 0, 7, 500])]
    output = np.concatenate([*pieces, resampler.flush()])
    assert output.tolist() == resample(samples, before, after).tolist()
    assert len(output) == np.ceil(3000 * after / before)
