"""ODAS configurations: their microphones in, and a whole configuration out."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.io.cells import parse_number
from ghrtf_array.io.libconfig import format_libconfig, parse_libconfig
from ghrtf_array.io.stream import MAX_CHANNELS

_RATE, _HOP, _TRACKS = 16000, 128, 4
_EVERYWHERE = {"direction": [0.0, 0.0, 1.0], "angle": [180.0, 180.0]}
_DISCARD = {"interface": {"type": "blackhole"}}


def read_odas_geometry(text: str, file: Path) -> tuple[Floats, tuple[int, ...] | None]:
    """Return the positions (microphones, 3), and each one's channel from 1 if there is a map."""
    settings = parse_libconfig(text, file)
    try:
        microphones = settings.get("general", settings)["mics"]
        rows = [_numbers(microphone["mu"]) for microphone in microphones]
        positions = np.array(rows).reshape(len(rows), 3)
        channels = _numbers(settings["mapping"]["map"]) if "mapping" in settings else None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{file} is not an ODAS configuration with microphones. Give each of general.mics "
            "its mu = (x, y, z), and mapping.map its channels."
        ) from None
    if channels is None:
        return positions, None
    if len(channels) != len(positions) or not set(channels) <= set(range(1, MAX_CHANNELS + 1)):
        raise InputError(
            f"{file} has {len(positions)} microphones, but mapping.map is "
            f"{', '.join(f'{c:g}' for c in channels[:32])}. Give each a channel, counted from 1."
        )
    return positions, tuple(map(int, channels))


def _numbers(items: Any) -> list[float]:
    numbers = [parse_number(str(item)) for item in items]
    values = [number[0] for number in numbers if number and not number[1]]
    if not isinstance(items, list) or len(values) != len(items):
        raise ValueError(items)
    return values


def odas_configuration(
    positions: Floats,
    channels: Sequence[int],
    *,
    device_channels: int,
    sample_rate: int,
    speed_of_sound: float,
) -> str:
    """Return a configuration for `odaslive` that prints the tracks it hears on a sound card.

    `positions` are (microphones, 3) in metres, and `channels` count from 1.
    """
    rate = min(_RATE, sample_rate)
    microphones = [
        {"mu": [float(value) for value in position], "sigma2": [0.0] * 9, **_EVERYWHERE}
        for position in positions.round(9)
    ]
    settings = {
        "version": "2.1",
        "raw": {
            "fS": sample_rate,
            "hopSize": _HOP,
            "nBits": 16,
            "nChannels": device_channels,
            "interface": {"type": "soundcard_name", "devicename": "default"},
        },
        "mapping": {"map": list(channels)},
        "general": {
            "mics": microphones,
            "speedofsound": {"mu": float(speed_of_sound), "sigma2": 25.0},
            "samplerate": {"mu": rate, "sigma2": 0.01},
            "size": {"hopSize": _HOP, "frameSize": 2 * _HOP},
            "spatialfilters": [_EVERYWHERE],
            "nThetas": 181,
            "gainMin": 0.25,
            "epsilon": 1e-20,
        },
        **_stages(rate),
    }
    heading = "# Written by ghrtf export. Set raw.interface to your sound card.\n"
    return heading + format_libconfig(settings)


def _stages(rate: int) -> dict[str, object]:
    """Return the processing stages. ODAS has no defaults, so each needs its usual values."""
    audio = {"fS": rate, "hopSize": _HOP, "nBits": 16, **_DISCARD}
    return {
        "sne": {"b": 3, "L": 150, "delta": 3.0, "alphaS": 0.1, "alphaD": 0.1},
        "ssl": {
            "nPots": _TRACKS,
            "nMatches": 10,
            "probMin": 0.5,
            "nRefinedLevels": 1,
            "interpRate": 4,
            "scans": [{"level": level, "delta": -1} for level in (2, 4)],
            "potential": {"format": "undefined", **_DISCARD},
        },
        "sst": {
            "mode": "kalman",
            "kalman": {"sigmaQ": 0.001},
            "add": "dynamic",
            "target": [],
            "active": [{"weight": 1.0, "mu": 0.4, "sigma2": 0.0025}],
            "inactive": [{"weight": 1.0, "mu": 0.25, "sigma2": 0.0025}],
            **{"sigmaR2_prob": 0.0025, "sigmaR2_active": 0.0225, "sigmaR2_target": 0.0025},
            **{"Pfalse": 0.1, "Pnew": 0.1, "Ptrack": 0.8},
            **{"theta_new": 0.9, "theta_prob": 0.8, "theta_inactive": 0.9},
            "N_prob": 5,
            "N_inactive": [250] * _TRACKS,
            "tracked": {"format": "json", "interface": {"type": "terminal"}},
        },
        "sss": {
            "mode_sep": "dds",
            "gain_sep": 1.0,
            "separated": audio,
            "mode_pf": "ss",
            "ss": {"Gmin": 0.01, "Gmid": 0.5, "Gslope": 10.0},
            "gain_pf": 10.0,
            "postfiltered": audio,
        },
        "classify": {
            **{"frameSize": 1024, "winSize": 3, "tauMin": 32, "tauMax": 200, "deltaTauMax": 7},
            **{"alpha": 0.3, "gamma": 0.05, "phiMin": 0.15, "r0": 0.2},
            "category": {"format": "undefined", **_DISCARD},
        },
    }
