"""Other people's localisers. They know the microphones' positions, but not the head."""

import json
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import stft

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.directions import normalised
from ghrtf_array.listen.doa.music import music_spectrum, sample_covariance
from ghrtf_array.listen.estimates import Estimate, Source
from ghrtf_array.model.array_model import ArrayModel

RATE = 16000
PYROOMACOUSTICS = ("MUSIC", "NormMUSIC", "SRP")
_WINDOW = 4096
_ODAS_HOP = 128
_ODAS_ACTIVE = 0.5
ODAS_LEVELS = (0.3, 0.2, 0.15, 0.1)
"""Means of its `active` energy to try, its usual one first. That of `inactive` is half of it."""


def pyroomacoustics_directions(
    method: str, model: ArrayModel, samples: Floats, times: Floats
) -> Floats:
    """Return the direction (times, 3) in the 256 ms about each time, out of 2,562."""
    import pyroomacoustics

    locator = pyroomacoustics.doa.algorithms[method](
        (model.positions - model.centre).T, RATE, 512, dim=3, n_grid=2562
    )
    directions = []
    for time in times:
        start = max(round(time * RATE) - _WINDOW // 2, 0)
        spectra = pyroomacoustics.transform.stft.analysis(
            samples[start : start + _WINDOW], 512, 256, win=pyroomacoustics.hann(512)
        )
        locator.locate_sources(spectra.transpose(2, 1, 0), freq_range=[400, 4000])
        directions.append(locator.grid.cartesian[:, locator.grid.values.argmax()])
    return np.array(directions)


def whole_recording_music(model: ArrayModel, samples: Floats) -> Floats:
    """Return the direction (3,) by normalised MUSIC, given our model and our band."""
    frequencies, _, spectra = stft(samples, RATE, nperseg=512, axis=0)
    used = np.flatnonzero((frequencies >= 300) & (frequencies <= 5000))
    each = music_spectrum(sample_covariance(spectra[used]), model.transfer(frequencies[used]))
    return model.directions[np.argmax((1 / each.max(axis=1)) @ each)]


def odas_estimates(
    binary: Path, model: ArrayModel, samples: Floats, shadowed: bool, level: float = ODAS_LEVELS[0]
) -> tuple[list[Estimate], float]:
    """Return ODAS's active tracks every 80 ms, and its CPU seconds with its delay-and-sum beams.

    `shadowed` tells it, as for a closed array, that each microphone hears only outwards.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in.raw").write_bytes(pcm_format("S16LE").encode(samples))
        (folder / "odas.cfg").write_text(libconfig(odas_settings(model, shadowed, level))[1:-1])
        before = _children_seconds()
        command = [Path(binary).resolve(), "-s", "-c", "odas.cfg"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if run.returncode:
            raise SystemExit(f"ODAS failed: {run.stdout}{run.stderr}")
        seconds = _children_seconds() - before
        hops = json.loads("[" + (folder / "tracks.json").read_text().replace("}\n{", "},{") + "]")
    return [_odas_estimate(hop) for hop in hops[9::10]], seconds


def _odas_estimate(hop: dict[str, Any]) -> Estimate:
    tracks = sorted(hop["src"], key=lambda track: -track["activity"])
    sources = (
        Source(t["id"], normalised([t["x"], t["y"], t["z"]]), t["activity"])
        for t in tracks
        if t["id"] and t["activity"] > _ODAS_ACTIVE
    )
    return Estimate((hop["timeStamp"] - 1) * _ODAS_HOP / RATE, tuple(sources))


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def odas_settings(model: ArrayModel, shadowed: bool, level: float) -> dict[str, object]:
    """ODAS's usual settings but for the activity `level`, reading and writing files only."""

    def audio(path: str, **more: object) -> dict[str, object]:
        file = {"type": "file", "path": path}
        return {"fS": RATE, "hopSize": _ODAS_HOP, "nBits": 16, "interface": file, **more}

    def numbers(text: str) -> dict[str, object]:
        pairs = (pair.split("=") for pair in text.split())
        return {key: json.loads(value) for key, value in pairs}

    everywhere = [180.0, 180.0]
    nowhere = {"format": "undefined", "interface": {"type": "blackhole"}}
    microphones = [
        {
            "mu": offset.tolist(),
            "sigma2": 9 * [0.0],
            "direction": normalised(offset + 1e-9).tolist(),
            "angle": [80.0, 100.0] if shadowed else everywhere,
        }
        for offset in np.asarray(model.positions - model.centre, float)
    ]
    return {
        "version": "2.1",
        "raw": audio("in.raw", nChannels=model.microphones),
        "mapping": {"map": list(range(1, model.microphones + 1))},
        "general": {
            **numbers("epsilon=1e-20 nThetas=181 gainMin=0.25"),
            "size": {"hopSize": _ODAS_HOP, "frameSize": 2 * _ODAS_HOP},
            "samplerate": {"mu": RATE, "sigma2": 0.01},
            "speedofsound": {"mu": 343.0, "sigma2": 25.0},
            "mics": microphones,
            "spatialfilters": [{"direction": [0.0, 0.0, 1.0], "angle": everywhere}],
        },
        "sne": numbers("b=3 alphaS=0.1 L=150 delta=3.0 alphaD=0.1"),
        "ssl": {
            **numbers("nPots=4 nMatches=10 probMin=0.5 nRefinedLevels=1 interpRate=4"),
            "scans": [{"level": 2, "delta": -1}, {"level": 4, "delta": -1}],
            "potential": nowhere,
        },
        "sst": {
            **numbers('mode="kalman" add="dynamic" target=[] N_inactive=[150,200,250,250]'),
            **numbers("sigmaR2_prob=0.0025 sigmaR2_active=0.0225 sigmaR2_target=0.0025"),
            **numbers("Pfalse=0.1 Pnew=0.1 Ptrack=0.8"),
            **numbers("theta_new=0.9 N_prob=5 theta_prob=0.8 theta_inactive=0.9"),
            "active": [numbers(f"weight=1.0 mu={level} sigma2=0.0025")],
            "inactive": [numbers(f"weight=1.0 mu={level / 2} sigma2=0.0025")],
            "kalman": {"sigmaQ": 0.001},
            # ODAS asks for the settings of the modes that are not in use, too.
            "particle": numbers(
                "nParticles=1000 st_alpha=2.0 st_beta=0.04 st_ratio=0.5 ve_alpha=0.05 ve_beta=0.2 "
                "ve_ratio=0.3 ac_alpha=0.5 ac_beta=0.2 ac_ratio=0.2 Nmin=0.7"
            ),
            "tracked": {"format": "json", "interface": {"type": "file", "path": "tracks.json"}},
        },
        "sss": {
            **numbers('mode_sep="dds" mode_pf="ss" gain_sep=1.0 gain_pf=10.0 dds={}'),
            "ss": numbers("Gmin=0.01 Gmid=0.9 Gslope=10.0"),
            "dgss": numbers("mu=0.01 lambda=0.5"),
            "ms": numbers(
                "alphaPmin=0.07 eta=0.5 alphaZ=0.8 thetaWin=0.3 alphaWin=0.3 maxAbsenceProb=0.9 "
                "Gmin=0.01 winSizeLocal=3 winSizeGlobal=23 winSizeFrame=256"
            ),
            "separated": audio("beams.raw"),
            "postfiltered": audio("", interface={"type": "blackhole"}),
        },
        "classify": {
            **numbers("frameSize=1024 winSize=3 tauMin=32 tauMax=200 deltaTauMax=7"),
            **numbers("alpha=0.3 gamma=0.05 phiMin=0.15 r0=0.2"),
            "category": nowhere,
        },
    }


def libconfig(value: object) -> str:
    if isinstance(value, dict):
        return "{" + "".join(f"{key} = {libconfig(item)};\n" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "(" + ", ".join(map(libconfig, value)) + ")"
    return json.dumps(value)
