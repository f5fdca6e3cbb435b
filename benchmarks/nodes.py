"""The robot's four nodes on a virtual 8-channel device: load, memory, delay, losses, recovery.

    tools/isolated.sh python benchmarks/nodes.py --minutes 30
    tools/isolated.sh python benchmarks/nodes.py --minutes 1 --busy

A simulated talker walks round the head. Then the robot talks too, on 6 microphones, to show what
delay the echo canceller adds. The exit status is 1 if a target is missed.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.audio_topics import Statuses, messages, stamps
from support.processes import Process
from support.ros import Graph, qos
from support.talking import interruption, six_microphones
from support.virtual_audio import VirtualDevice

from ghrtf_array.arrays import Floats
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model, write_model
from ghrtf_array.paths import bundled_file
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech
from ghrtf_array.simulate.stage import Stage

RATE = 16000
WARM_UP = 20
"""The seconds after which memory must stop growing."""
ECHO_SECONDS = 30
WIRINGS = {
    "off": {},
    "loopback": {"playback_channels": 7},
    "monitor": {"playback_device": "monitor"},
}


class Arrivals:
    """Keeps only the times of a topic's messages, so that watching costs little."""

    def __init__(self, graph: Graph, topic: str, channels: int) -> None:
        self._rows, self._channels = [], channels
        graph.node.create_subscription(messages.AudioDataStamped, topic, self._note, qos())

    def __len__(self) -> int:
        return len(self._rows)

    def _note(self, message: messages.AudioDataStamped) -> None:
        length = len(message.audio.data) * 10**9 // (2 * self._channels * RATE)
        self._rows.append((time.time_ns(), stamps([message])[0], length))

    def delays_ms(self, first: int) -> Floats:
        """From the capture of each message's first sample, its oldest, to its arrival here."""
        arrived, stamp, _ = np.array(self._rows[first:]).T
        return (arrived - stamp) / 1e6

    def gaps(self) -> int:
        _, stamp, length = np.array(self._rows).T
        return int(np.sum(np.abs(np.diff(stamp) - length[:-1]) > 1e6))


def usage(process: Process) -> tuple[float, float]:
    """Return a process's CPU seconds and resident megabytes."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def walking_talker(model: ArrayModel) -> Floats:
    talker = Talker(bundled_speech(0), 30, 10, distance=1.2, speed=12)
    return render(Stage(model, Room(rt60=0)), Scene(talkers=(talker,), duration=30)).samples


def measure(
    graph: Graph, device: VirtualDevice, array: Path, minutes: float
) -> list[tuple[str, float, float]]:
    """Return rows of (what, measured, limit)."""
    model = read_model(array)
    sound = walking_talker(model)
    captured = Arrivals(graph, "audio_stamped", model.microphones)
    beam = Arrivals(graph, "beam/audio_stamped", 1)
    voice = Arrivals(graph, "voice/audio_stamped", 1)
    utterances = Arrivals(graph, "utterance", 1)
    statuses = {name: Statuses(graph, name) for name in ("capture", "doa", "beamformer", "voices")}
    player = device.play(sound)

    started = time.monotonic()
    nodes = graph.launch("robot.launch.xml", device.env, array=array, device=device.name)
    for node, word in zip(nodes.values(), ("Capturing", "Ready", "Ready", "Ready"), strict=True):
        node.says(word)
    ready = time.monotonic() - started
    graph.wait(lambda: len(beam) and nodes["doa_node"].lines("Audio is"))
    flowing = time.monotonic() - started
    graph.wait(lambda: len(voice))
    time.sleep(1)

    first, first_voice, started, history = len(beam), len(voice), time.monotonic(), []
    for _ in range(round(60 * minutes) + 1):
        history.append([usage(node) for node in nodes.values()])
        elapsed = time.monotonic() - started
        if player.poll() is not None:
            player = device.play(sound)
        time.sleep(max(started + len(history) - time.monotonic(), 0))
    cpu, memory = np.moveaxis(history, -1, 0)
    loads, total = 100 * (cpu[-1] - cpu[0]) / elapsed, memory[:, :3].sum(axis=1)
    delays, voice_delays = beam.delays_ms(first), voice.delays_ms(first_voice)
    last = {name: status.wait(lambda _: True) for name, status in statuses.items()}
    lost = [
        float(status.get(key, 0))
        for status in last.values()
        for key in ("lost_s", "missing_s", "dropped_s")
    ]
    return [
        ("Launch to capturing and subscribed, s", ready, 3),
        ("Launch to first beam audio, with discovery, s", flowing, math.inf),
        *(
            (f"  {name}, % of a core", load, math.inf)
            for name, load in zip(nodes, loads, strict=True)
        ),
        ("All but voices_node, % of a core", loads[:3].sum(), 20),
        ("Their peak resident memory, MB", total.max(), 400),
        (f"Growth after {WARM_UP} s, MB", total[-1] - total[min(WARM_UP, len(total) - 1)], 2),
        ("That of voices_node, MB", memory[:, 3].max(), math.inf),
        ("Capture to beam, median, ms", np.median(delays), math.inf),
        ("Capture to beam, 99th percentile, ms", np.percentile(delays, 99), 80),
        ("Capture to beam, worst, ms", delays.max(), math.inf),
        ("Capture to voice, median, ms", np.median(voice_delays), math.inf),
        ("Capture to voice, 99th percentile, ms", np.percentile(voice_delays, 99), math.inf),
        ("Utterances", len(utterances), math.inf),
        ("Blocks captured", len(captured), math.inf),
        ("Gaps in the captured audio and the beam", captured.gaps() + beam.gaps(), 0),
        ("Audio that the nodes report lost, s", sum(lost), 0),
        ("The machine's load average at the end", os.getloadavg()[1], math.inf),
        *recoveries(graph, device, nodes["capture_node"]),
    ]


def recoveries(
    graph: Graph, device: VirtualDevice, capture: Process
) -> list[tuple[str, float, float]]:
    """Return rows for how soon a fault is noticed, and how soon audio follows its end."""
    audio = Arrivals(graph, "audio_stamped", device.channels)
    faults = {"Unplugged": (device.unplug, device.plug_in), "Hung": (device.hang, device.resume)}
    rows = []
    for count, (name, (fail, mend)) in enumerate(faults.items(), 1):
        graph.wait(lambda: len(audio) > 30)
        started = time.monotonic()
        fail()
        capture.says("unplugged or hung", times=count)
        rows.append((f"{name}: noticed after, s", time.monotonic() - started, 1))
        time.sleep(3)
        started, before = time.monotonic(), len(audio)
        mend()
        graph.wait(lambda before=before: len(audio) > before)
        rows.append((f"{name}: audio again after its return, s", time.monotonic() - started, 3))
    return rows


def talking_delays(folder: Path, wiring: dict[str, object]) -> dict[str, Floats]:
    """Return the delays of the beam and the voice, in ms, while the robot talks."""
    write_model(folder / "six.sofa", six_microphones())
    (folder / "wide.yaml").write_text("/**:\n  ros__parameters: {device_channels: 8}\n")
    sound = interruption()
    sound = np.tile(sound, (math.ceil((ECHO_SECONDS + 5) * RATE / len(sound)), 1))
    with Graph(folder) as graph, VirtualDevice(monitor=True) as device:
        outputs = {name: Arrivals(graph, f"{name}/audio_stamped", 1) for name in ("beam", "voice")}
        files = {"config": folder / "wide.yaml", "array": folder / "six.sofa"}
        graph.launch("robot.launch.xml", device.env, device=device.name, **files, **wiring)
        graph.wait(lambda: all(outputs.values()))
        device.play(sound)
        time.sleep(5)
        firsts = {name: len(arrivals) for name, arrivals in outputs.items()}
        time.sleep(ECHO_SECONDS)
        return {name: arrivals.delays_ms(firsts[name]) for name, arrivals in outputs.items()}


def echo_delays(folder: Path) -> list[tuple[str, float, float]]:
    """Return rows for how much later the outputs come with a playback than with none."""
    delays = {name: talking_delays(folder, wiring) for name, wiring in WIRINGS.items()}
    plain = delays.pop("off")
    return [
        (
            f"A {wiring} adds to the {output}, {what}, ms",
            np.percentile(each[output], share) - np.percentile(plain[output], share),
            limit,
        )
        for wiring, each in delays.items()
        for output in plain
        for what, share, limit in (("median", 50, 16), ("99th percentile", 99, math.inf))
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--busy", action="store_true", help="keep one core busy meanwhile")
    parser.add_argument("--array", type=Path, help="a model of 8 microphones")
    arguments = parser.parse_args()
    array = arguments.array or bundled_file("data/array.sofa")
    with tempfile.TemporaryDirectory() as folder, Graph(Path(folder)) as graph:
        if arguments.busy:
            spin = [sys.executable, "-c", "while True: pass"]
            graph.processes.append(Process(spin, Path(folder, "busy.log")))
        with VirtualDevice() as device:
            rows = measure(graph, device, array, arguments.minutes)
            print(*(process.output for process in graph.processes), sep="", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        rows += echo_delays(Path(folder))
    for what, value, limit in rows:
        verdict = f"{'met' if value <= limit else 'MISSED'}: at most {limit}"
        print(f"{what:52}{value:10.2f}  {verdict if limit < math.inf else ''}".rstrip())
    return int(any(value > limit for _, value, limit in rows))


if __name__ == "__main__":
    sys.exit(main())
