"""What the post-filter is told of a talker's cells, in bands, and free of their level."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import TINY
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.voice.tuning import TUNING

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
    rivals_direct: Floats | float
    """...in the others' superdirective beams..."""
    difference: Floats
    """...in the difference between their own two beams..."""
    dry: Floats
    """...at the mean microphone, dereverberated..."""
    heard: Floats
    """...there as it was heard..."""
    echo: Floats
    """...and of that, in what is left of the robot's voice."""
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
    """How much of them the beam was made from. Infinite if that includes these cells."""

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
        usual /= usual.sum(axis=2, keepdims=True) / usual.shape[2] + TINY
        np.log(np.minimum(cues + _LEAST_RATIO, _MOST_RATIO), out=cues)
        return _LOG_SCALE * cues


_VOICE, _RIVALS, _VOICE_FLOOR = map(Evidence._fields.index, ("voice", "rivals", "voice_floor"))
_POWERS = Evidence._fields.index("usual")


def steady_share(cues: Floats) -> Floats:
    """Return the share (..., bands) of a beam's amplitude that is steady noise, with no rival."""
    loudest = np.maximum(cues[..., _VOICE, :], cues[..., _RIVALS, :] + _RIVALS_WEIGHT)
    return np.exp(np.minimum(cues[..., _VOICE_FLOOR, :] - loudest, 0) * (0.5 / _LOG_SCALE))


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


@cache
def _bands(bins: int) -> _Bands:
    starts = _BAND_STARTS[: np.searchsorted(_BAND_STARTS, bins - 1)]
    widths = np.diff(starts, append=bins)
    of_bins = np.arange(len(starts)).repeat(widths)
    return _Bands(starts, widths.astype(np.float32), of_bins, np.arange(1, bins + 1) / 64)
