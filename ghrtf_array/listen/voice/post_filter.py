"""The post-filter: a gain for each cell of a beam, against what the beam has let through.

That is mostly the reverberation of other talkers, which no spatial model describes, but which the
levels in the other beams and in the cells nearby give away. A small convolutional and recurrent
network weighs these cues. It is given only ratios and masks, and so knows little of arrays.
`benchmarks/train_post_filter.py` makes its weights.
"""

from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.voice.cues import steady_share
from ghrtf_array.paths import bundled_file

WEIGHTS = "data/post_filter.npz"
DILATIONS = ((1, 1), (2, 2), (4, 4), (8, 1), (16, 2))
"""Each layer's reach: in bands to either side, and in frames back."""
RECURRENT_BEFORE = 2
"""The layer that a minimal gated recurrent unit (Feng and others, 2024) precedes."""


class _Network(NamedTuple):
    """Residual layers of one width. All matrices but the kernels have a last column of biases."""

    entry: Floats
    narrowing: Floats
    kernels: Floats
    """(layers, 2 widths, 3 widths): of an earlier frame and this one, by three bands."""
    contexts: Floats
    """(layers, width, width + 1): of a layer's input, averaged over all bands."""
    storing: Floats
    """(2 widths, width + 1): the recurrent unit's gates, and what they let in."""
    recalling: Floats
    exit: Floats


class PostFilter:
    """Follows one talker, with no look-ahead."""

    def __init__(self) -> None:
        self._network = _network()
        self._earlier = [deque[Floats | float]([0.0] * lag, lag) for _, lag in DILATIONS]
        self._memory: Floats | float = 0.0

    def gains(self, cues: Floats) -> Floats:
        """Return the gains (bands,) for the next frame's cues (cues, bands)."""
        network = self._network
        state = _affine(network.narrowing, np.maximum(_affine(network.entry, cues), 0))
        for layer in range(len(DILATIONS)):
            if layer == RECURRENT_BEFORE:
                state += self._recalled(state)
            state += self._convolved(state, layer)
        # In steady noise a recogniser hears weak speech that the network does not.
        least = steady_share(cues)
        return least + (1 - least) * _sigmoid(_affine(network.exit, state)[0])

    def _recalled(self, state: Floats) -> Floats:
        gates, news = _affine(self._network.storing, state).reshape(2, *state.shape)
        self._memory = memory = self._memory + _sigmoid(gates) * (news - self._memory)
        return _affine(self._network.recalling, memory)

    def _convolved(self, state: Floats, layer: int) -> Floats:
        (width, bands), (reach, _) = state.shape, DILATIONS[layer]
        around = np.zeros((3, width, bands), np.float32)
        around[0, :, reach:], around[2, :, :-reach] = state[:, :-reach], state[:, reach:]
        around[1] = state
        both = self._network.kernels[layer] @ around.reshape(-1, bands)
        now, earlier = both[width:], self._earlier[layer]
        now += _affine(self._network.contexts[layer], state @ _averaging(bands))
        now += earlier[0]
        earlier.append(both[:width])
        return np.maximum(now, 0, out=now)


def _sigmoid(values: Floats) -> Floats:
    """Several times faster than scipy's `expit`."""
    return 0.5 + 0.5 * np.tanh(0.5 * values)


@cache
def _averaging(bands: int) -> Floats:
    return np.full((bands, 1), 1 / bands, np.float32)


def _affine(matrix: Floats, columns: Floats) -> Floats:
    return matrix[:, :-1] @ columns + matrix[:, -1:]


@cache
def _network() -> _Network:
    with np.load(bundled_file(WEIGHTS)) as file:
        return _Network(**file)
