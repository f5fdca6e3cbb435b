"""CPU and memory of locating, tracking and beamforming together, on one thread."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import listening_peers as peers
import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import AudioBlock, AudioStream
from ghrtf_array.directions import sphere_directions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.model.ideal import sphere_model
from ghrtf_array.recordings.recording import Recording
from ghrtf_array.simulate.scene import Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech
from ghrtf_array.simulate.stage import Stage

RATE = 16000
_ROUNDS = 5
_SHORT = RATE // 4
_FILE_BLOCK, _LIVE_BLOCK = 1 << 14, 256


class _InMemory(AudioStream):
    def __init__(self, samples: Floats, block: int) -> None:
        self.sample_rate, self.channels = RATE, samples.shape[1]
        self._samples, self._block = samples, block

    def blocks(self) -> Iterator[AudioBlock]:
        for start in range(0, len(self._samples), self._block):
            yield AudioBlock(start / RATE, self._samples[start : start + self._block])

    def close(self) -> None:
        pass


def results(
    model: ArrayModel, samples: Floats, moving: Floats, odas: Path | None
) -> Iterator[tuple[str, str]]:
    """Yield (measure, result) in words. Systems take turns, so that all meet the same load."""
    systems = {
        "ours, from a file": lambda x: _our_seconds(model, x, _FILE_BLOCK),
        "ours, in blocks of 16 ms": lambda x: _our_seconds(model, x, _LIVE_BLOCK),
    }
    if odas:
        systems["ODAS, one thread"] = lambda x: peers.odas_estimates(odas, model, x, False)[1]
    for case, audio in (("a standing talker", samples), ("a moving talker", moving)):
        rounds = [[_running_cost(run, audio) for run in systems.values()] for _ in range(_ROUNDS)]
        for name, costs in zip(systems, np.transpose(rounds), strict=True):
            ratio = f", {np.median(costs / np.array(rounds)[:, -1]):.2f} of ODAS's" if odas else ""
            yield f"CPU s per s, {case}: {name}", f"{np.median(costs):.4f}{ratio}"
    for name, run in systems.items():
        yield f"CPU s to start: {name}", f"{run(samples[:_SHORT]):.2f}"

    large = sphere_model(sphere_directions(32), 0.0875)
    heard = render(Stage(large), Scene((Talker(bundled_speech(0), 40, 10),), duration=20)).samples
    cost = _running_cost(lambda x: _our_seconds(large, x, _FILE_BLOCK), heard)
    yield "CPU s per s: ours, 32 channels", f"{cost:.4f}"
    yield "Peak MB of ghrtf beamform, 32 channels", f"{_peak_megabytes(large, heard, 1)[0]:.0f}"
    peaks = _peak_megabytes(model, samples, 60)
    yield (
        "Peak MB of ghrtf beamform, after 1, 10 and 60 minutes",
        ", ".join(f"{peaks[minute - 1]:.1f}" for minute in (1, 10, 60)),
    )


def _running_cost(run: Callable[[Floats], float], samples: Floats) -> float:
    """Return CPU seconds for each second of audio, without those of starting."""
    return (run(samples) - run(samples[:_SHORT])) * RATE / (len(samples) - _SHORT)


def _our_seconds(model: ArrayModel, samples: Floats, block: int) -> float:
    start = time.process_time()
    recording = Recording(model, _InMemory(samples, block))
    for _ in recording.heard_by(recording.listener()):
        pass
    return time.process_time() - start


def _peak_megabytes(model: ArrayModel, samples: Floats, minutes: int) -> list[float]:
    """Pipe audio to the real command, and read its peak resident memory after each minute."""
    minute = pcm_format("S16LE").encode(np.resize(samples, (60 * RATE, samples.shape[1])))
    with tempfile.TemporaryDirectory() as folder:
        write_model(Path(folder, "array.sofa"), model)
        command = [Path(sys.executable).with_name("ghrtf"), "beamform", "array.sofa", "-"]
        command += [f"--raw-rate={RATE}", f"--raw-channels={samples.shape[1]}", "--out=beam.wav"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=folder, **pipes) as process:
            peaks = []
            for _ in range(minutes):
                process.stdin.write(minute)
                status = Path(f"/proc/{process.pid}/status").read_text()
                peaks.append(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
    return peaks
