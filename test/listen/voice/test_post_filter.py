"""The post-filter's networks, against plain correlation by scipy."""

import numpy as np
import pytest
from scipy.signal import correlate
from scipy.special import expit

from ghrtf_array.listen.voice.post_filter import (
    DILATIONS,
    WEIGHTS,
    Evidence,
    LivePostFilter,
    filtered,
    in_bands,
    second_pass_gains,
)
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.paths import bundled_file


def evidence(bins, level=1.0):
    values = np.random.default_rng(0).lognormal(-1, 1, (len(Evidence._fields), bins, 30))
    values[: Evidence._fields.index("own")] *= level
    return Evidence(*values.astype(np.float32))


def plain_sigmoid(name, cues):
    def affine(matrix, state):
        return np.einsum("oi,ift->oft", matrix[:, :-1], state) + matrix[:, -1, None, None]

    with np.load(bundled_file(WEIGHTS)) as file:
        weights = {key.removeprefix(f"{name}_"): file[key] for key in file}
    state = affine(weights["entry"], cues.transpose(1, 2, 0))
    for layer, (bands, frames) in enumerate(DILATIONS):
        taps, width = weights["kernels"].shape[1:3]
        kernels = np.zeros((width, width, 2 * bands + 1, 2 * frames + 1))
        given = weights["kernels"][layer].reshape(taps, width, 3, width).transpose(1, 3, 2, 0)
        kernels[:, :, ::bands, ::frames][..., :taps] = given
        padded = np.pad(state, ((0, 0), (bands, bands), (frames, frames)))
        local = np.concatenate([correlate(padded, each, "valid", "fft") for each in kernels])
        context = affine(weights["contexts"][layer], state.mean(axis=1, keepdims=True))
        state = state + np.maximum(local + context, 0)
    return expit(affine(weights["exit"], state)[0].T)


@pytest.mark.parametrize("bins", [513, 257, 60])
def test_both_networks_are_the_plain_ones_at_any_bandwidth(bins):
    cues, live = evidence(bins).cues(), LivePostFilter()
    found = {"live": [live.gains(frame) for frame in cues], "second": second_pass_gains(cues)}
    given = Evidence(*(in_bands(each.T) for each in evidence(bins)))
    loudest = np.maximum(given.voice, TUNING.rivals_weight * given.rivals)
    noise_share = np.minimum(given.voice_floor / loudest, 1)
    for (name, gains), kept in zip(found.items(), TUNING.kept_noise, strict=True):
        least = kept * np.sqrt(noise_share)
        expected = least + (1 - least) * plain_sigmoid(name, cues)
        assert expected.std() > 0.02
        np.testing.assert_allclose(gains, expected, atol=1e-3)


@pytest.mark.parametrize("level", [1e-16, 1e8])
def test_the_cues_do_not_depend_on_the_level(level):
    np.testing.assert_allclose(evidence(513, level).cues(), evidence(513).cues(), atol=1e-4)


def test_a_bands_gain_goes_to_the_bins_that_it_was_judged_on():
    ramp = np.arange(513.0)
    spread = filtered(np.ones(513), in_bands(ramp))
    assert spread[:128].tolist() == ramp[:128].tolist()
    assert np.abs(spread - ramp).max() <= 4
