"""How well validation finds faults, what calibration gains, and what they and a scene cost.

    python benchmarks/validation.py faults calibration cost simulator
    python benchmarks/validation.py faults --rt60 0.8 --directions 4 --builds 30

Every build is the bundled array, in a room of its own. Times are CPU seconds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support import builds

from ghrtf_array.directions import from_angles
from ghrtf_array.hardware.calibration import calibrate
from ghrtf_array.hardware.measure_job import plan_directions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.paths import bundled_file
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Fan, Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech
from ghrtf_array.simulate.stage import PERFECT, Stage

ARRAY = bundled_file("data/array.sofa")


def faults(model: ArrayModel, arguments: argparse.Namespace) -> None:
    seeds = range(arguments.builds or 100)
    trials = [builds.trial(model, seed, arguments.rt60, arguments.directions) for seed in seeds]
    for seed, (injected, found, _) in zip(seeds, trials, strict=True):
        if injected != found:
            print(f"  build {seed}: injected {injected}, found {found}")
    print(f"{len(seeds)} builds, RT60 {arguments.rt60} s:", dict(builds.tally(trials)))


def calibration(model: ArrayModel, arguments: argparse.Namespace) -> None:
    results, declined = [], 0
    for seed in range(arguments.builds or 10):
        stage = builds.random_stage(model, seed, arguments.rt60, PERFECT)
        build = builds.mismatched_build(model.microphones, seed)
        takes = builds.measure(stage, build, plan_directions(arguments.directions))
        diagnosis, _ = builds.found_faults(takes, model)
        result = calibrate(diagnosis.field, model, diagnosis.wiring)
        declined += not result.after.improves_on(result.before)
        perfect = builds.Build.healthy(model.microphones)
        cases = (perfect, model), (build, model), (build, result.model)
        others = builds.other_directions(seed)
        results.append([builds.performance(stage, *case, others) for case in cases])
    results = np.array(results)
    for name, case in zip(
        ("perfect", "uncalibrated", "calibrated"), results.swapaxes(0, 1), strict=True
    ):
        (error, directivity), losses = case.mean(axis=0), case - results[:, 0]
        print(
            f"{name:13} {error:.2f} degrees (worst {losses[:, 0].max():+.2f}), "
            f"{directivity:.2f} dB (worst {losses[:, 1].min():+.2f})"
        )
    print(f"Declined: {declined} of {len(results)}")


def cost(model: ArrayModel, arguments: argparse.Namespace) -> None:
    build = builds.faulty_build(model.microphones, {"swapped", "gain"}, np.random.default_rng(0))
    takes = builds.measure(builds.random_stage(model, 0), build, plan_directions(24))
    with tempfile.TemporaryDirectory() as folder:
        table = builds.save(takes, Path(folder))
        for command, out in (("validate", "check"), ("calibrate", "new.sofa")):
            words = [Path(sys.executable).with_name("ghrtf"), command, ARRAY, table]
            child = subprocess.Popen(
                [*words, "--out", table.with_name(out)], stdout=subprocess.DEVNULL
            )
            usage = os.wait4(child.pid, 0)[2]
            seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
            print(f"{command}, 24 directions: {seconds:.1f} s, {megabytes:.0f} MB")


def simulator(model: ArrayModel, arguments: argparse.Namespace) -> None:
    from pyroomacoustics.experimental import measure_rt60

    for rt60 in (0.2, 0.3, 0.6, 1.0):
        response = Stage(model, Room(rt60)).impulse_response(1.5 * from_angles(35, 10))
        found = np.mean([measure_rt60(channel, 16000, decay_db=30) for channel in response.T])
        print(f"RT60 {rt60} s comes out as {found:.3f} s")
    scenes = {
        "fixed talker": Scene((Talker(bundled_speech(0), 35, 10),)),
        "moving talker": Scene((Talker(bundled_speech(0), 35, 10, speed=60),)),
        "talker and fan": Scene((Talker(bundled_speech(0), 35, 10),), fan=Fan()),
    }
    for name, scene in scenes.items():
        start = time.process_time()
        render(Stage(model, Room(0.6)), scene)
        print(f"10 s at RT60 0.6 s, {name}: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (faults, calibration, cost, simulator)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--builds", type=int, help="by default 100 for faults, 10 for calibration")
    parser.add_argument("--rt60", type=float, default=0.4)
    parser.add_argument("--directions", type=int, default=8)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](read_model(ARRAY), arguments)
