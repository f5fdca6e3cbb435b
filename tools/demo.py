"""From a head to a score: design an array, replay talkers through the nodes, and separate two.

Run it with `make demo`, which keeps the ROS traffic on this machine.
"""

import csv
import json
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between, from_angles, to_angles

PROGRAMS = Path(sys.executable).parent
DEMO = Path("demo")
ARRAY, BAG, REPLAY = DEMO / "design" / "array.sofa", DEMO / "talkers.mcap", DEMO / "replay"
BOTH, VOICES = DEMO / "both.wav", DEMO / "voices"
TALKERS = [(35, 10), (-80, 0), (160, 25)]
"""Azimuth and elevation, in degrees. They speak in turn."""
TURN = 4
"""In seconds."""


def heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def ghrtf(*arguments: object) -> None:
    words = [str(argument) for argument in arguments]
    print(f"$ ghrtf {shlex.join(words)}", flush=True)
    if status := subprocess.call([PROGRAMS / "ghrtf", *words]):
        sys.exit(status)


def design() -> None:
    heading("Designing 8 microphones on the bundled head")
    if ARRAY.exists():
        print(f"Keeping {ARRAY}. Delete {DEMO}/ to design it again.")
    else:
        ghrtf("design", "head", "--mics", 8, "--out", ARRAY.parent)


def simulate() -> None:
    heading(f"Simulating {len(TALKERS)} talkers in a room")
    duration, flags = TURN * len(TALKERS), []
    for turn, (azimuth, elevation) in enumerate(TALKERS):
        end = f",pause={TURN * (turn + 1) - 0.5}:{duration}"
        flags += ["--talker", f"{azimuth},{elevation},start={TURN * turn}{end}"]
    ghrtf("simulate", ARRAY, "--duration", duration, *flags, "--out", BAG)


def start(name: str, **parameters: object) -> subprocess.Popen[bytes]:
    words = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    return subprocess.Popen([PROGRAMS / name, "--ros-args", "-p", f"array:={ARRAY}", *words])


def replay() -> int:
    heading("Replaying the bag through doa_node and beamformer_node")
    listeners = ["doa_node", "beamformer_node"]
    nodes = [
        start(name, use_sim_time="true", max_delay=600, wait_for="doa_node") for name in listeners
    ]
    player = start(
        "replay_node", input=BAG, out=REPLAY, rate=2, wait_for=f"[{','.join(listeners)}]"
    )
    with ExitStack() as running:
        for node in (*nodes, player):
            running.enter_context(node)
            running.callback(node.terminate)
        while all(node.poll() is None for node in nodes):
            try:
                return player.wait(timeout=1)
            except subprocess.TimeoutExpired:
                continue
    return 1


def compare() -> None:
    heading("True and found directions, in degrees")
    with (REPLAY / "estimates.csv").open() as file:
        rows = [
            [row[key] for key in ("time", "azimuth", "elevation")] for row in csv.DictReader(file)
        ]
    times, azimuths, elevations = np.array(rows, float).reshape(-1, 3).T
    print(f"{'talker':>6}  {'true':>14}  {'found (median)':>14}  {'error':>5}")
    for turn, true in enumerate(TALKERS):
        heard = from_angles(azimuths, elevations)[times // TURN == turn]
        result = "nothing".rjust(14)
        if len(heard):
            found = np.median(heard, axis=0)
            result = f"{pair(*to_angles(found))}  {angle_between(found, from_angles(*true)):5.1f}"
        print(f"{turn + 1:6}  {pair(*true)}  {result}")
    wrong = json.loads((REPLAY / "metrics.json").read_text())["false_alarms_while_active_per_s"]
    print(
        f"False alarms a second while somebody speaks: {wrong:.2f}. The score also counts\n"
        "the moments for which a track is held after its talker pauses."
    )


def separate() -> None:
    heading("Two people talking at once")
    talkers = [
        word for place in TALKERS[:2] for word in ("--talker", "{},{},start=0.5".format(*place))
    ]
    ghrtf("simulate", ARRAY, "--duration", 10, *talkers, "--out", BOTH)
    ghrtf("listen", ARRAY, BOTH, "--out", VOICES)


def pair(azimuth: float | Floats, elevation: float | Floats) -> str:
    return f"{azimuth:7.1f},{elevation:6.1f}"


def main() -> int:
    design()
    simulate()
    if status := replay():
        return status
    compare()
    separate()
    heading("Where everything is")
    for what, path in [
        ("The design's report", ARRAY.with_name("report.html")),
        ("Microphone positions", ARRAY.with_name("mics.csv")),
        ("The model for the robot", ARRAY),
        ("The simulated bag", BAG),
        ("The beam's audio", REPLAY / "beam.wav"),
        ("The score's report", REPLAY / "report.html"),
        ("Two people at once", BOTH),
        ("Hear them apart", VOICES / "report.html"),
    ]:
        print(f"{what:25}{path}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
