"""The post-filter: a gain for each cell of a beam, against what the beam has let through.

That is mostly the reverberation of other talkers, which no spatial model describes, but which the
levels in the other beams and in the cells nearby give away. A small dilated convolutional network
weighs these cues. It is given only ratios and masks, and so knows little of voices or arrays.
`benchmarks/train_post_filter.py` makes its weights.
"""

from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.voice.cues import steady_share
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.paths import bundled_file

WEIGHTS = "data/post_filter.npz"
DILATIONS = ((1, 1), (2, 2), (4, 4), (8, 1), (16, 2))
"""Each layer's reach: in bands to either side, and in frames back."""


class _Network(NamedTuple):
    """Residual layers of a fixed width. Each also hears its input's mean over all bands."""

    entry: Floats
    """(width, cues + 1), whose last column is the bias, as in `contexts` and `exit`."""
    kernels: Floats
    """(layers, 2 widths, 3 widths): of an earlier frame and this one, by three bands."""
    contexts: Floats
    """(layers, width, width + 1)."""
    exit: Floats
    """(1, width + 1)."""


class PostFilter:
    """Follows one talker, with no look-ahead."""

    def __init__(self) -> None:
        self._network = _network()
        self._earlier = [deque[Floats | float]([0.0] * lag, lag) for _, lag in DILATIONS]

    def gains(self, cues: Floats) -> Floats:
        """Return the gains (bands,) for the next frame's cues (cues, bands)."""
        network = self._network
        state = _affine(network.entry, cues)
        width, bands = state.shape
        averaging = np.full((bands, 1), 1 / bands, np.float32)
        layers = zip(network.kernels, network.contexts, DILATIONS, self._earlier, strict=True)
        for kernel, context, (reach, _), earlier in layers:
            around = np.zeros((3, width, bands), np.float32)
            around[0, :, reach:], around[2, :, :-reach] = state[:, :-reach], state[:, reach:]
            around[1] = state
            for_later, now = (kernel @ around.reshape(-1, bands)).reshape(2, width, bands)
            now += _affine(context, state @ averaging)
            now += earlier[0]
            state += np.maximum(now, 0, out=now)
            earlier.append(for_later)
        sigmoid = 0.5 + 0.5 * np.tanh(0.5 * _affine(network.exit, state)[0])
        # In steady noise a recogniser hears weak speech that the network does not.
        least = TUNING.kept_noise * steady_share(cues)
        return least + (1 - least) * sigmoid


def _affine(matrix: Floats, columns: Floats) -> Floats:
    return matrix[:, :-1] @ columns + matrix[:, -1:]


@cache
def _network() -> _Network:
    with np.load(bundled_file(WEIGHTS)) as file:
        return _Network(**file)
