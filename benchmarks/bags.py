"""Speed and peak memory on long bags of 8 channels at 16 kHz, beside the rosbags library alone.

    python benchmarks/bags.py
    python benchmarks/bags.py --hours 0.1 --folder /a/disk/with/room

An hour is 0.94 GB, and each bag is deleted once it is measured. Every job is a process of its
own, on one thread; its time is CPU time, start-up included.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ghrtf_array.arrays import Floats
    from ghrtf_array.simulate.bag_file import Entry

RATE, BLOCK = 16000, 256
SCENE_SECONDS = 32
AZIMUTH, ELEVATION = 35, 10


def make_scene(folder: Path) -> Floats:
    """Write a model and the truth, and return the samples of a talker in a room."""
    from ghrtf_array.directions import sphere_directions
    from ghrtf_array.model.formats.sofa import write_model
    from ghrtf_array.model.ideal import sphere_model
    from ghrtf_array.simulate.job import simulate
    from ghrtf_array.simulate.options import SimulateOptions

    write_model(folder / "array.sofa", sphere_model(0.0875 * sphere_directions(8), 0.0875))
    (folder / "truth.csv").write_text(f"azimuth,elevation\n{AZIMUTH},{ELEVATION}\n")
    options = SimulateOptions(talker=(f"{AZIMUTH},{ELEVATION}",), duration=SCENE_SECONDS)
    return simulate(folder / "array.sofa", folder / "scene.wav", options)[0].samples


def looped(samples: Floats, hours: float) -> Iterator[Entry]:
    """Yield the scene's messages over and over, with stamps that carry on."""
    from ghrtf_array.audio.stream import SIMULATED_START_NS as START_NS
    from ghrtf_array.simulate.bag_file import audio_entries, header

    scene = list(audio_entries(samples, RATE, "head"))
    for shift in range(0, round(hours * 3600e9), SCENE_SECONDS * 10**9):
        for received, topic, message in scene:
            if received + shift > START_NS + hours * 3600e9:
                return
            if topic == "/audio_stamped":
                message.header = header(received + shift - BLOCK * 10**9 // RATE, "head")
            yield received + shift, topic, message


def read(bag: Path) -> float:
    """Read the audio as the commands do, and return its length in seconds."""
    from ghrtf_array.recordings.inputs import open_audio

    with open_audio(bag) as stream:
        return sum(len(block.samples) for block in stream.blocks()) / RATE


def read_with_rosbags(bag: Path) -> float:
    """Decode the same messages with the library's own reader, and no thought for time or faults."""
    import numpy as np
    from rosbags.highlevel import AnyReader

    frames = 0
    with AnyReader([bag]) as reader:
        audio = [each for each in reader.connections if each.topic == "/audio_stamped"]
        for connection, _, data in reader.messages(audio):
            octets = reader.deserialize(data, connection.msgtype).audio.data
            frames += len(octets.view("<i2").reshape(-1, 8) * np.float32(2**-15))
    return frames / RATE


def evaluate(bag: Path) -> float:
    """Run `ghrtf evaluate`, report and all, and return the seconds that it scored."""
    from ghrtf_array.cli.main import main

    folder = bag.parent
    arguments = [folder / "array.sofa", bag, "--truth", folder / "truth.csv", "--max-error", 5]
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["evaluate", *map(str, arguments), "--out", str(folder / "score")]) == 0
    return json.loads((folder / "score" / "metrics.json").read_text())["scored_s"]


JOBS = {"read": read, "rosbags alone": read_with_rosbags, "evaluate": evaluate}


def run_job(name: str, bag: str) -> None:
    seconds = JOBS[name](Path(bag))
    # Unlike getrusage, this does not count the memory of the process that started this one.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps([seconds, time.process_time(), int(peak) * 1024 / 1e6]))


def measure(name: str, bag: Path, hours: float) -> None:
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--job", name, str(bag)]
    output = subprocess.check_output(command, env=os.environ | threads)
    seconds, cpu, megabytes = json.loads(output)
    assert abs(seconds - 3600 * hours) < 0.1, f"{name} covered only {seconds} s"
    cells = f"{hours:g} h {bag.suffix}", name, f"{cpu:.1f}", f"{seconds / cpu:,.0f}"
    print("|", " | ".join(cells), f"| {megabytes:.0f} |", flush=True)


def main() -> None:
    from ghrtf_array.simulate.bag_file import write_entries

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--folder", help="where the bags go for the while")
    arguments = parser.parse_args()
    print("| Bag | Job | CPU s | Times real time | Peak MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as place:
        samples = make_scene(Path(place))
        cases = [(arguments.hours[0], ".db3"), (arguments.hours[0], ".bag")]
        for hours, suffix in [*cases, *((hours, ".mcap") for hours in arguments.hours)]:
            bag = Path(place, f"long{suffix}")
            write_entries(bag, looped(samples, hours))
            for name in JOBS:
                if name != "evaluate" or suffix == ".mcap":
                    measure(name, bag, hours)
            bag.unlink()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        run_job(*sys.argv[2:])
    else:
        main()
