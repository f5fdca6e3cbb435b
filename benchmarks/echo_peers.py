"""Speex's and WebRTC's echo cancellers on one microphone: pip install pyaec pywebrtc-audio."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from echo_scenes import RATE

from ghrtf_array.arrays import Floats

Canceller = Callable[[Floats, Floats], Floats]
"""From a microphone and the playback, both (frames,), to what is left."""

_FULL_SCALE = 32767


def installed() -> dict[str, list[Canceller]]:
    """Return each peer in all the settings that are tried."""
    peers: dict[str, list[Canceller]] = {}
    if find_spec("pyaec"):
        sizes = ((256, 2048), (256, 4096), (512, 4096))
        peers["Speex"] = [partial(_speex, frame, taps) for frame, taps in sizes]
    if find_spec("pywebrtc_audio"):
        peers["AEC3"] = [_aec3]
    return peers


def _speex(frame: int, taps: int, heard: Floats, playback: Floats) -> Floats:
    from pyaec import Aec

    canceller = Aec(frame, taps, RATE, enable_preprocess=False)
    padded = np.pad([heard, playback], ((0, 0), (0, -len(heard) % frame)))
    pcm = np.rint(np.clip(padded, -1, 1) * _FULL_SCALE).astype(int).reshape(2, -1, frame).tolist()
    left = [canceller.cancel_echo(*pair) for pair in zip(*pcm, strict=True)]
    return np.ravel(left)[: len(heard)] / _FULL_SCALE


def _aec3(heard: Floats, playback: Floats) -> Floats:
    from pywebrtc_audio import EchoCanceller

    return EchoCanceller(RATE).process(*np.array([heard, playback], np.float32))
