"""A real multi-channel PortAudio device: a private PulseAudio server behind an ALSA device.

    with VirtualDevice(channels=8) as device:
        node = graph.start("capture_node", device=device.name, env=device.env)
        device.play(samples).wait()

It is full duplex: what is played to the device, by `play` or by PortAudio, is what it captures.
PortAudio reads its configuration once, so use it from a child process that is given `env`.
"""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from support.processes import Process, wait_until

# PulseAudio silently remixes any other map.
_MAP = "front-left,front-right,rear-left,rear-right,front-center,lfe,side-left,side-right"
# PortAudio 19.6 can abort if every device that it probes is usable.
_ALSA_CONFIG = """
pcm.%s {
    type asym
    capture.pcm { type pulse device room.monitor }
    playback.pcm { type pulse device room }
}
pcm.unusable.type asym
"""
_ALSA_MONITOR = "pcm.monitor { type asym capture.pcm { type pulse device last_two } }\n"


class VirtualDevice:
    """`channels` may be 2, 4, 6 or 8. With `monitor`, the last two are a device of that name."""

    name = "virtual_array"

    def __init__(self, channels=8, sample_rate=16000, *, monitor=False):
        if not shutil.which("pulseaudio"):
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop("PulseAudio is not installed")
        self.channels, self.sample_rate = channels, sample_rate
        self._map = ",".join(_MAP.split(",")[:channels])
        self._has_monitor = monitor
        self._players = []
        self._server = None

    def __enter__(self):
        # pytest's own folders have names too long for a socket.
        self._home = home = Path(tempfile.mkdtemp(prefix="ghrtf-audio-"))
        self.env = {
            "HOME": str(home),
            "XDG_RUNTIME_DIR": str(home),
            "XDG_CONFIG_HOME": str(home),
            "PULSE_SERVER": f"unix:{home}/socket",
            # This file alone configures ALSA, so that the machine's own cards are out of reach.
            "ALSA_CONFIG_PATH": str(home / "alsa.conf"),
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
        }

        (home / "alsa.conf").write_text(
            _ALSA_CONFIG % self.name + _ALSA_MONITOR * self._has_monitor
        )
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()
        shutil.rmtree(self._home, ignore_errors=True)

    def plug_in(self):
        socket = self._home / "socket"
        socket.unlink(missing_ok=True)
        sink = (
            f"module-null-sink sink_name=room rate={self.sample_rate} channels={self.channels} "
            f"format=s16le norewinds=1 channel_map={self._map}"
        )
        protocol = f"module-native-protocol-unix socket={socket} auth-anonymous=1"
        options = ["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm=yes"]
        monitor = (
            "module-remap-source source_name=last_two master=room.monitor channels=2 remix=no "
            f"master_channel_map={','.join(self._map.split(',')[-2:])} channel_map=left,right"
        )
        modules = ["-L", sink, *["-L", monitor] * self._has_monitor, "-L", protocol]
        self._server = self._start("pulseaudio", *options, *modules)
        wait_until(socket.exists, lambda: f"the audio server:\n{self._server.output}")

    def unplug(self):
        for process in [*self._players, self._server]:
            process.kill()
            process.wait()
        self._players.clear()

    def hang(self):
        """Stop the flow of audio while open streams still look active."""
        self._server.send_signal(signal.SIGSTOP)

    def resume(self):
        self._server.send_signal(signal.SIGCONT)

    def listeners(self):
        """Return how many streams are capturing, as the server sees it."""
        command = ["pactl", "list", "short", "source-outputs"]
        return len(subprocess.check_output(command, env={**os.environ, **self.env}).splitlines())

    def play(self, samples) -> subprocess.Popen:
        """Start to play (frames, channels) of int16, or of floats from -1 to 1."""
        if samples.dtype != np.int16:
            samples = np.clip(np.round(samples * 32768), -32768, 32767)
        file = self._home / f"{len(self._players)}.raw"
        samples.astype("<i2").tofile(file)
        form = [f"--rate={self.sample_rate}", f"--channels={self.channels}", "--format=s16le"]
        player = self._start(
            "paplay", "-d", "room", "--raw", *form, f"--channel-map={self._map}", file
        )
        self._players.append(player)
        return player

    def _start(self, *command):
        return Process(command, self._home / f"{command[0]}.log", {**os.environ, **self.env})
