"""The post-filter: a gain for each cell of a beam, against what the beam has let through.

That is mostly the reverberation of other talkers, which no spatial model describes, but which the
levels in the other beams and in the cells nearby give away. A small dilated convolutional network
weighs these cues. It is given only ratios and masks, and so knows little of voices or arrays.
`benchmarks/train_post_filter.py` makes its weights.
"""

import math
from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import TINY
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.paths import bundled_file

WEIGHTS = "data/post_filter.npz"
DILATIONS = ((1, 1), (2, 2), (4, 4), (8, 1), (16, 2))
"""Each layer's reach, in bands and in frames."""
REACH = sum(frames for _, frames in DILATIONS)
"""How many frames away a cue can count."""

_BAND_STARTS = np.r_[0:128, 128:256:2, 256:1024:8]
"""Bins are judged singly up to 2 kHz, where harmonics are clear, and above that in wider bands."""
_LEAST_RATIO, _MOST_RATIO = 1e-5, 1e3
_LOG_SCALE = 0.25
"""It brings logarithms to about 1."""
_RIVALS_WEIGHT = _LOG_SCALE * math.log(TUNING.rivals_weight)


class Evidence(NamedTuple):
    """What is known of one talker's cells. Each is (bins, frames), or is broadcast to that."""

    voice: Floats
    """The power in their beam..."""
    rivals: Floats | float
    """...in the other talkers' beams, summed..."""
    direct: Floats
    """...in their superdirective beam..."""
    difference: Floats
    """...in the difference between their two beams..."""
    dry: Floats
    """...at the mean microphone, dereverberated..."""
    heard: Floats
    """...and there as it was heard."""
    voice_floor: Floats
    dry_floor: Floats
    usual: Floats
    """The mean of `dry` over a second or more, against which the powers are measured."""
    own: Floats
    """The mixture's mask for them..."""
    background: Floats
    """...and for the background."""
    familiarity: Floats
    """The M-step's weights over all classes: small where a cell is like none of them."""
    seconds: float
    """How much of them the beam was made from."""

    def cues(self) -> Floats:
        """Return the network's input (frames, cues, bands). The last cue is the band's place."""
        bins, frames = self.voice.shape
        cells = np.empty((frames, len(self) + 1, bins), np.float32)
        for index, each in enumerate(self):
            cells[:, index].T[:] = each
        cells[:, -1] = _bands(bins).places
        cues = in_bands(cells)
        powers, usual = cues[:, :_POWERS], cues[:, _POWERS : _POWERS + 1]
        powers /= usual + TINY
        usual /= usual @ _averaging(usual.shape[2]) + TINY
        np.log(np.minimum(cues + _LEAST_RATIO, _MOST_RATIO), out=cues)
        return _LOG_SCALE * cues


_VOICE, _RIVALS, _VOICE_FLOOR = map(Evidence._fields.index, ("voice", "rivals", "voice_floor"))
_POWERS = Evidence._fields.index("usual")


def in_bands(cells: Floats) -> Floats:
    """Return the means (..., bands) of values (..., bins)."""
    bands = _bands(cells.shape[-1])
    return np.add.reduceat(cells, bands.starts, axis=-1) / bands.widths


def filtered(spectra: Complexes, gains: Floats) -> Complexes:
    """Return spectra (..., bins) times gains (..., bands)."""
    return spectra * gains.take(_bands(spectra.shape[-1]).of_bins, axis=-1)


class _Bands(NamedTuple):
    starts: Indices
    widths: Floats
    of_bins: Indices
    places: Floats
    """Of each bin, in kHz."""


class _Network(NamedTuple):
    """Residual layers of a fixed width. Each also hears its input's mean over all bands."""

    entry: Floats
    """(width, cues + 1), whose last column is the bias, as in the others."""
    kernels: Floats
    """(layers, taps, width, 3 widths): the taps are earlier, now and later, as far as there are."""
    contexts: Floats
    """(layers, width, width + 1)."""
    exit: Floats
    """(1, width + 1)."""


class LivePostFilter:
    """Follows one talker, with no look-ahead."""

    def __init__(self) -> None:
        self._network = _network("live")
        self._earlier = [deque[Floats | float]([0.0] * lag, lag) for _, lag in DILATIONS]

    def gains(self, cues: Floats) -> Floats:
        """Return the gains (bands,) for the next frame's cues (cues, bands)."""
        network = self._network
        state = _affine(network.entry, cues)
        for layer, earlier in enumerate(self._earlier):
            for_later, now = _taps(network, layer, state)
            state += np.maximum(now + earlier[0], 0)
            earlier.append(for_later)
        return _gains(network, state, cues, TUNING.kept_noise[0])


def second_pass_gains(cues: Floats) -> Floats:
    """Return the gains (frames, bands) for cues (frames, cues, bands), earlier and later."""
    network = _network("second")
    state = _affine(network.entry, cues)
    for layer, (_, lag) in enumerate(DILATIONS):
        for_later, now, for_earlier = _taps(network, layer, state)
        now[lag:] += for_later[:-lag]
        now[:-lag] += for_earlier[lag:]
        state += np.maximum(now, 0, out=now)
    return _gains(network, state, cues, TUNING.kept_noise[1])


def _taps(network: _Network, layer: int, state: Floats) -> list[Floats]:
    """Return each tap's part of a layer's output. All are (..., width, bands), as `state` is."""
    (*frames, width, bands), reach = state.shape, DILATIONS[layer][0]
    around = np.zeros((*frames, 3 * width, bands), np.float32)
    around[..., :width, reach:] = state[..., :-reach]
    around[..., width:-width, :] = state
    around[..., -width:, :-reach] = state[..., reach:]
    taps = [kernel @ around for kernel in network.kernels[layer]]
    taps[1] += _affine(network.contexts[layer], state @ _averaging(bands))
    return taps


def _gains(network: _Network, state: Floats, cues: Floats, kept_noise: float) -> Floats:
    """Some steady noise is kept: a recogniser hears weak speech in it that the network does not."""
    loudest = np.maximum(cues[..., _VOICE, :], cues[..., _RIVALS, :] + _RIVALS_WEIGHT)
    rise = np.maximum(loudest - cues[..., _VOICE_FLOOR, :], 0)
    least = kept_noise * np.exp(rise * (-0.5 / _LOG_SCALE))
    sigmoid = 0.5 + 0.5 * np.tanh(0.5 * _affine(network.exit, state)[..., 0, :])
    return least + (1 - least) * sigmoid


def _affine(matrix: Floats, columns: Floats) -> Floats:
    return matrix[:, :-1] @ columns + matrix[:, -1:]


@cache
def _averaging(bands: int) -> Floats:
    return np.full((bands, 1), 1 / bands, np.float32)


@cache
def _bands(bins: int) -> _Bands:
    starts = _BAND_STARTS[: np.searchsorted(_BAND_STARTS, bins - 1)]
    widths = np.diff(starts, append=bins)
    of_bins = np.arange(len(starts)).repeat(widths)
    return _Bands(starts, widths.astype(np.float32), of_bins, np.arange(1, bins + 1) / 64)


@cache
def _network(name: str) -> _Network:
    with np.load(bundled_file(WEIGHTS)) as file:
        return _Network(*(file[f"{name}_{part}"] for part in _Network._fields))
