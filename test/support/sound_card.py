"""Sound cards with the limits of real hardware, as ALSA plug-ins: see sound_card.c."""

import subprocess
from pathlib import Path

import numpy as np


def compile_card(folder):
    library = folder / "sound_card.so"
    source = Path(__file__).with_suffix(".c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-lasound", "-lm"], check=True)
    return library


class SoundCards:
    """A machine's cards. A child process that is given `env` sees these and no others."""

    def __init__(self, library, folder):
        self._folder = folder
        self._config = folder / "alsa.conf"
        # PortAudio 19.6 aborts if every device that it probes is usable.
        self._config.write_text(f'pcm_type.card.lib "{library}"\npcm.unusable.type card\n')
        self.env = {"ALSA_CONFIG_PATH": str(self._config)}

    def add(self, name, channels, rate=16000, ppm=0, wedges=False):
        settings = f"channels {channels} rate {rate} ppm {ppm} wedges {wedges:d}"
        with self._config.open("a") as file:
            file.write(f'pcm."{name}" {{ type card {settings} lock "{self.lock(name)}" }}\n')

    def add_loudspeaker(self, name):
        with self._config.open("a") as file:
            file.write(f'pcm."{name}" {{ type asym playback.pcm {{ type null }} }}\n')

    def lock(self, name):
        """The card is busy while this file exists."""
        return self._folder / f"{name}.lock"


def stamp_errors(stamps_ns, first_samples):
    """Return, in seconds, how much later each stamp is than the time that channel 1 holds."""
    return (np.asarray(stamps_ns) % 10**9 / 1e9 - first_samples + 0.5) % 1 - 0.5
