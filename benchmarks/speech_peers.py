"""What else a robot could give its recogniser. Each returns candidate signals (frames, n).

All get help that the voices do not: the true start and end of each clip, and for each clip the
candidate that is most like the dry speech. The beam is also steered by the truth.
"""

import subprocess
import tempfile
from pathlib import Path

import listening_peers
import numpy as np
from scipy import signal
from speech_scenes import RATE, SpokenScene, listening_model

from ghrtf_array import Beamformer
from ghrtf_array.arrays import Floats
from ghrtf_array.audio.pcm import pcm_format

_STEERING_STEP = 1536
_ODAS_TRACKS = 4


def microphones(scene: SpokenScene) -> Floats:
    return scene.samples


def beams(scene: SpokenScene) -> Floats:
    beamformer, outputs = Beamformer(listening_model(scene.condition), RATE), []
    for person in scene.people:
        pieces = []
        for start in range(0, len(scene.samples), _STEERING_STEP):
            beamformer.steer(scene.direction(person, start / RATE))
            pieces.append(beamformer.push(scene.samples[start : start + _STEERING_STEP]))
        outputs.append(np.concatenate([*pieces, beamformer.flush()]))
    return np.transpose(outputs)


def auxiva(scene: SpokenScene) -> Floats:
    """Independent vector analysis of the whole scene at once, by pyroomacoustics."""
    from pyroomacoustics import bss

    frames = {"nperseg": 2048, "noverlap": 1024}
    spectra = signal.stft(scene.samples.T, **frames)[2].T
    sources = len(scene.people) + 1
    separated = bss.auxiva(spectra, n_src=sources, n_iter=20)
    return signal.istft(separated.T, **frames)[1].T


def odas(binary: Path, scene: SpokenScene) -> Floats:
    """ODAS's geometric source separation, with the thresholds at which it finds the most speech."""
    settings = listening_peers.odas_settings(listening_model(scene.condition), False, level=0.15)
    settings["sss"]["mode_sep"] = "dgss"
    pcm = pcm_format("S16LE")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.raw").write_bytes(pcm.encode(scene.samples))
        Path(folder, "odas.cfg").write_text(listening_peers.libconfig(settings)[1:-1])
        command = [binary.resolve(), "-s", "-c", "odas.cfg"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return pcm.decode(Path(folder, "beams.raw").read_bytes(), _ODAS_TRACKS)


def most_like(dry: Floats, candidates: Floats) -> Floats:
    """Return the candidate whose compressed spectrogram correlates best with the dry speech's."""
    spectra = np.abs(signal.stft([dry[: len(candidates)], *candidates.T], nperseg=512)[2]) ** 0.5
    spectra = spectra[:, 5:160] - spectra[:, 5:160].mean(axis=2, keepdims=True)
    spectra /= np.linalg.norm(spectra, axis=(1, 2), keepdims=True) + 1e-20
    return candidates[:, np.einsum("cft,ft->c", spectra[1:], spectra[0]).argmax()]
