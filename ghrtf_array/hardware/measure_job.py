"""Measure a built array, direction by direction, so that an interruption loses nothing."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between, from_angles, to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import check_output
from ghrtf_array.hardware import sweep
from ghrtf_array.hardware.faults import listed
from ghrtf_array.hardware.measurements_file import (
    TABLE_NAME,
    TakeRow,
    read_channels,
    read_plan,
    read_take_rows,
    write_take_rows,
)
from ghrtf_array.hardware.options import MeasureOptions
from ghrtf_array.hardware.sweep import SweepResponse
from ghrtf_array.hardware.sweep_rig import Rig
from ghrtf_array.recordings.audio_files import write_audio

_log = logging.getLogger(__name__)

Ask = Callable[[str], str]
"""Shows a question, and returns the line that the user types."""

SWEEP_NAME, RECORDINGS_NAME = "sweep.wav", "recordings.csv"
_EXPORT_RATE, _EXPORT_VOLUME = 48000, -12.0
_LATENCY_SECONDS, _PHONE_SECONDS = 1.5, 8.0
"""How much longer than the sweep to listen."""
_VOLUME_STEP, _MOST_RISE, _LOUDEST = 6.0, 18.0, -3.0
_ATTEMPTS = 4
_SAME_DEGREES = 0.05


_ABOVE, _BELOW = 30.0, -20.0
"""Degrees. Any lower, and the floor's echo would follow the direct sound too closely."""


def planned(options: MeasureOptions) -> Floats:
    """Return the directions (n, 3) to measure."""
    return read_plan(options.plan) if options.plan else plan_directions(options.directions)


def export_sweep(out: Path, plan: Floats) -> None:
    """Write the sweep, and a table that names a recording of it for each direction."""
    _write_sweep(out)
    if not (out / RECORDINGS_NAME).exists():
        entries = [TakeRow(out / "recordings" / _file_name(d), d) for d in plan]
        write_take_rows(out / RECORDINGS_NAME, entries)


class Session:
    """A folder of takes, which may hold some already."""

    def __init__(self, out: Path, microphones: int, options: MeasureOptions) -> None:
        self.table = check_output(out, folder=True) / TABLE_NAME
        self._microphones, self._options = microphones, options
        self._channels = options.channels or tuple(range(1, microphones + 1))
        if len(set(self._channels)) != microphones or len(self._channels) != microphones:
            raise InputError(f"Give --channels one channel for each of {microphones} microphones.")
        self._volume = options.volume
        self.entries = read_take_rows(self.table) if self.table.exists() else []
        self.entries = [entry for entry in self.entries if entry.file.is_file()]
        for entry in self.entries[:1]:
            before = entry.channels or range(1, microphones + 1)
            if sorted(before) != sorted(self._channels):
                raise InputError(
                    f"{self.table} was measured with --channels {','.join(map(str, before))}. "
                    "Give the same to carry on, or another --out."
                )
            read_channels(entry, microphones, ())

    def convert(self, recordings: Path) -> int:
        """Turn recordings of the sweep into takes. Return how many could not be used."""
        sources = read_take_rows(recordings)
        check_output(self.table, recordings)
        for source in sources:
            check_output(self._file(source.direction), *(entry.file for entry in sources))
        refused = 0
        for source in sources:
            take = sweep.sweep_response(
                *read_channels(source, self._microphones, self._options.channels)
            )
            _log.info("%s: %s", source.file.name, self._figures(take))
            if problem := _problem(take):
                _log.warning("%s is left out. %s", source.file, problem)
                refused += 1
            else:
                self._keep(source.direction, take)
        return refused

    def measure(self, plan: Floats, ask: Ask) -> int:
        """Record each direction of `plan` that has no take yet. Return how many still have none."""
        if missing := self._missing(plan):
            rig = Rig(self._options, self._channels)
            self._introduce(rig, done=len(plan) - missing)
            for number, direction in enumerate(plan, 1):
                if self._missing(direction[None]):
                    place = f"{number} of {len(plan)}: put the loudspeaker {in_words(direction)}."
                    if self._ready(place, ask) and not self._take(rig, direction, ask):
                        break
        return self._missing(plan)

    def _missing(self, plan: Floats) -> int:
        have = np.reshape([entry.direction for entry in self.entries], (-1, 3))
        return sum(not np.any(angle_between(have, d) < _SAME_DEGREES) for d in plan)

    def _introduce(self, rig: Rig, done: int) -> None:
        if rig.speaker is None:
            source = f"copy {_write_sweep(self.table.parent)} to the phone, and start it quietly"
        else:
            source = f"playing on {rig.speaker.name!r} at {self._volume:g} dB"
        _log.info("Recording %r at %d Hz; %s.", rig.microphones.name, rig.sample_rate, source)
        _log.info("Keep the loudspeaker 1 to 1.5 m away and facing the head, and stand back.")
        if done:
            _log.info("Carrying on after the %d take(s) in %s.", done, self.table)

    def _ready(self, place: str, ask: Ask) -> bool:
        """Wait for the loudspeaker to be in place. Return False to skip this direction."""
        if self._options.prompts:
            return not ask(f"{place} Enter starts, s skips:").lower().startswith("s")
        _log.info("%s Starting in %g s.", place, self._options.wait)
        time.sleep(self._options.wait)
        return True

    def _take(self, rig: Rig, direction: Floats, ask: Ask) -> bool:
        """Record until a take is good or the user is content. Return False to give up."""
        attempts = 0
        while True:
            take, attempts = self._record(rig), attempts + 1
            _log.info("%s", self._figures(take))
            if problem := _problem(take):
                _log.warning("%s", problem)
                self._adjust_volume(rig, take)
                if not self._options.prompts:
                    if attempts == _ATTEMPTS:
                        return False
                    continue
                answer = ask(f"Enter retakes, {'k keeps it, ' * take.heard}s skips:").lower()
                if answer.startswith("s"):
                    return True
                if not (answer.startswith("k") and take.heard):
                    continue
            self._keep(direction, take)
            return True

    def _record(self, rig: Rig) -> SweepResponse:
        if rig.speaker is None:
            _log.info("Play %s now.", SWEEP_NAME)
            recording = rig.record(sweep.DURATION + _PHONE_SECONDS)
        else:
            signal = 10 ** (self._volume / 20) * sweep.sweep_signal(rig.speaker_rate)
            recording = rig.record(sweep.DURATION + _LATENCY_SECONDS, signal)
        return sweep.sweep_response(recording, rig.sample_rate)

    def _adjust_volume(self, rig: Rig, take: SweepResponse) -> None:
        volume = self._volume
        if take.clipped:
            volume -= 2 * _VOLUME_STEP
        # If nothing was heard the loudspeaker may be off, and must not be loud when it comes on.
        elif take.heard and take.peak < -2 * _VOLUME_STEP:
            volume = min(volume + _VOLUME_STEP, self._options.volume + _MOST_RISE, _LOUDEST)
        if rig.speaker is not None and volume != self._volume:
            self._volume = volume
            _log.info("The next sweep is at %g dB.", volume)

    def _figures(self, take: SweepResponse) -> str:
        text = f"Peak {take.peak:.0f} dB full scale, {take.typical_snr:.0f} dB above the noise"
        if not take.heard:
            return f"{text}."
        faint = np.compress(take.snr < min(take.typical_snr - 20, 12), self._channels)
        text += f", clocks {abs(take.drift) * 1e6:.0f} ppm apart."
        return f"{text} Little or nothing on channel {listed(faint)}." if len(faint) else text

    def _keep(self, direction: Floats, take: SweepResponse) -> None:
        """Store the response first, so that the table never names a file that is not whole."""
        entry = TakeRow(self._file(direction), direction, self._options.channels)
        write_audio(entry.file, take.response, take.sample_rate)
        self.entries = [*(other for other in self.entries if other.file != entry.file), entry]
        write_take_rows(self.table, self.entries)

    def _file(self, direction: Floats) -> Path:
        return self.table.with_name(_file_name(direction))


def _problem(take: SweepResponse) -> str | None:
    if take.clipped:
        return "It clipped. Turn down the loudspeaker or the microphones' gain."
    if not take.heard:
        return (
            "The two sweeps were not heard whole. Check the loudspeaker and the channels, and "
            "that no echo canceller or noise suppressor is on."
        )
    if take.typical_snr < sweep.GOOD_SNR:
        return (
            f"It should be {sweep.GOOD_SNR:g} dB above the noise. Turn the loudspeaker up, quieten "
            "the room, and let nothing move."
        )
    return None


def _write_sweep(out: Path) -> Path:
    """Write it on the left channel alone: a phone's two loudspeakers would be two sources."""
    signal = 10 ** (_EXPORT_VOLUME / 20) * sweep.sweep_signal(_EXPORT_RATE)
    write_audio(out / SWEEP_NAME, np.outer(signal, [1, 0]), _EXPORT_RATE, "PCM_16")
    return out / SWEEP_NAME


def _file_name(direction: Floats) -> str:
    azimuth, elevation = np.round(to_angles(direction), 2) + 0.0
    return f"az{azimuth:+04g}_el{elevation:+03g}.wav"


def plan_directions(count: int) -> Floats:
    """Return (count, 3) directions at three heights, so that a stand is set only three times."""
    above, below = (count + 1) // 4, count // 4 if count > 5 else 0
    rings = [(count - above - below, 0.0, 0.0), (above, _ABOVE, 0.25), (below, _BELOW, 0.75)]
    azimuths = [(np.arange(size) + start) * 360 / max(size, 1) for size, _, start in rings]
    elevations = [np.full(size, elevation) for size, elevation, _ in rings]
    return from_angles(np.rint(np.concatenate(azimuths)), np.concatenate(elevations))


def in_words(direction: Floats) -> str:
    """Return, for example, "45 degrees to the robot's left, 30 degrees up"."""
    azimuth, elevation = (round(float(angle), 1) for angle in to_angles(direction))
    side = "left" if azimuth > 0 else "right"
    around = {0.0: "straight ahead", 180.0: "straight behind"}.get(
        abs(azimuth), f"{abs(azimuth):g} degrees to the robot's {side}"
    )
    if not elevation:
        return f"{around}, level with the head"
    return f"{around}, {abs(elevation):g} degrees {'up' if elevation > 0 else 'down'}"
