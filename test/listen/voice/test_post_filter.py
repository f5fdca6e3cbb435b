"""The post-filter's network, against plain correlation by scipy."""

import numpy as np
import pytest
from scipy.signal import correlate
from scipy.special import expit

from ghrtf_array.listen.voice.cues import Evidence, filtered, in_bands
from ghrtf_array.listen.voice.post_filter import DILATIONS, RECURRENT_BEFORE, WEIGHTS, PostFilter
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.paths import bundled_file


def evidence(bins, level=1.0):
    values = np.random.default_rng(0).lognormal(-1, 1, (len(Evidence._fields), bins, 30))
    values[: Evidence._fields.index("own")] *= level
    return Evidence(*values.astype(np.float32))


def plain_sigmoid(cues):
    def affine(matrix, state):
        return np.einsum("oi,ift->oft", matrix[:, :-1], state) + matrix[:, -1, None, None]

    with np.load(bundled_file(WEIGHTS)) as file:
        weights = dict(file)
    entered = np.maximum(affine(weights["entry"], cues.transpose(1, 2, 0)), 0)
    state = affine(weights["narrowing"], entered)
    for layer, (bands, frames) in enumerate(DILATIONS):
        width = len(state)
        if layer == RECURRENT_BEFORE:
            # The recurrence in closed form: what was let in, times all that has been kept since.
            gates, news = np.split(affine(weights["storing"], state.astype(float)), 2)
            kept = np.cumprod(expit(-gates), axis=2)
            memory = kept * np.cumsum(expit(gates) * news / kept, axis=2)
            state = state + affine(weights["recalling"], memory)
        kernels = np.zeros((width, width, 2 * bands + 1, frames + 1))
        given = weights["kernels"][layer].reshape(2, width, 3, width)
        kernels[:, :, ::bands, ::frames] = given.transpose(1, 3, 2, 0)
        padded = np.pad(state, ((0, 0), (bands, bands), (frames, 0)))
        local = np.concatenate([correlate(padded, each, "valid", "fft") for each in kernels])
        context = affine(weights["contexts"][layer], state.mean(axis=1, keepdims=True))
        state = state + np.maximum(local + context, 0)
    return expit(affine(weights["exit"], state)[0].T)


@pytest.mark.parametrize("bins", [513, 257, 60])
def test_frame_by_frame_it_is_the_plain_network_at_any_bandwidth(bins):
    cues, post_filter = evidence(bins).cues(), PostFilter()
    given = Evidence(*(in_bands(each.T) for each in evidence(bins)))
    loudest = np.maximum(given.voice, TUNING.rivals_weight * given.rivals)
    noise_share = np.minimum(given.voice_floor / loudest, 1)
    least = np.sqrt(noise_share)
    expected = least + (1 - least) * plain_sigmoid(cues)
    assert expected.std() > 0.02
    np.testing.assert_allclose([post_filter.gains(frame) for frame in cues], expected, atol=1e-3)


@pytest.mark.parametrize("level", [1e-16, 1e8])
def test_the_cues_do_not_depend_on_the_level(level):
    np.testing.assert_allclose(evidence(513, level).cues(), evidence(513).cues(), atol=1e-4)


def test_a_bands_gain_goes_to_the_bins_that_it_was_judged_on():
    ramp = np.arange(513.0)
    spread = filtered(np.ones(513), in_bands(ramp))
    assert spread[:128].tolist() == ramp[:128].tolist()
    assert np.abs(spread - ramp).max() <= 4
