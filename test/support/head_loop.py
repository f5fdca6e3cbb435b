"""A simulated head between the playback and capture sides of the virtual audio device."""

import os
import subprocess
import threading
from pathlib import Path

import numpy as np

from ghrtf_array.audio.filters import convolve

_DUPLEX = """
pcm.head_loop {
    type asym
    capture.pcm { type pulse device room.monitor }
    playback.pcm { type pulse device loudspeaker }
}
"""
_BLOCK = 1600


class HeadLoop:
    """What is played on the device `name` comes back through `response`, (taps, channels)."""

    name = "head_loop"

    def __init__(self, device):
        self._device = device
        self.response = np.zeros((1, device.channels))
        self.noise = 1e-4
        self.peak = 0.0
        """The most that the loudspeaker has been sent."""

    def __enter__(self):
        device = self._device
        env, rate = {**os.environ, **device.env}, device.sample_rate
        with Path(device.env["ALSA_CONFIG_PATH"]).open("a") as config:
            config.write(_DUPLEX)
        sink = ["module-null-sink", "sink_name=loudspeaker", f"rate={rate}", "norewinds=1"]
        subprocess.run(["pactl", "load-module", *sink], env=env, check=True, capture_output=True)
        form = ["--raw", "--format=float32le", f"--rate={rate}"]
        listen = ["parec", "-d", "loudspeaker.monitor", "--channels=2", "--latency-msec=50"]
        play = ["pacat", "-d", "room", f"--channels={device.channels}", "--latency-msec=400"]
        play.append(f"--channel-map={device._map}")
        self._ear = subprocess.Popen([*listen, *form], env=env, stdout=subprocess.PIPE)
        self._room = subprocess.Popen([*play, *form], env=env, stdin=subprocess.PIPE, bufsize=0)
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ear.kill()
        self._thread.join()
        self._room.kill()
        self._ear.communicate()
        self._room.communicate()

    def _relay(self):
        random, held = np.random.default_rng(0), np.zeros((32000, self._device.channels))
        while len(data := self._ear.stdout.read(8 * _BLOCK)) == 8 * _BLOCK:
            left = np.frombuffer(data, "<f4")[::2]
            self.peak = max(self.peak, float(np.abs(left).max()))
            heard = convolve(left[:, None], self.response[:, None])
            held[: len(heard)] += heard
            block = held[:_BLOCK] + self.noise * random.standard_normal(held[:_BLOCK].shape)
            self._room.stdin.write(block.astype("<f4").tobytes())
            held = np.concatenate([held[_BLOCK:], np.zeros_like(block)])
