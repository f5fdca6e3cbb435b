"""Audio devices, as PortAudio sees them."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ghrtf_array.errors import InputError

_SOUND_SERVER_CHANNELS = 32
"""PulseAudio, PipeWire and ALSA's plug-ins offer this many or more, whatever the hardware has."""
_COMMON_RATES = (8000, 16000, 32000, 44100, 48000, 96000)


class DeviceUnavailableError(InputError):
    """The device is absent or busy, which may pass."""


@dataclass(frozen=True)
class Device:
    """One entry of PortAudio's list."""

    index: int
    name: str
    inputs: int
    """The most channels that it captures."""
    outputs: int
    default_rate: int
    """In Hz."""
    is_default: bool
    """Whether it is the system's choice."""


def portaudio() -> Any:
    """Return the `sounddevice` module, with PortAudio started, which probes every device."""
    try:
        import sounddevice

        # It has no public way to start PortAudio again, or to ask whether it runs.
        if not sounddevice._initialized:
            sounddevice._initialize()
    except ImportError as error:
        raise InputError(
            f"A sound card needs the package {error.name}. Install it: "
            "PIP_BREAK_SYSTEM_PACKAGES=1 pip install --user sounddevice"
        ) from error
    except OSError as error:
        raise InputError(f"PortAudio cannot be loaded ({error}). Install libportaudio2.") from error
    except Exception as error:
        # The import itself may raise it, and so leave no class to catch it by.
        if type(error).__name__ != "PortAudioError":
            raise
        # In older versions, printing it asks the PortAudio that has not started.
        cause = error.args[2][2] if len(error.args) > 2 else ""
        raise DeviceUnavailableError(
            f"PortAudio does not start ({cause or error.args[0]}). "
            "Start this user's sound server, or correct ALSA's configuration."
        ) from error
    return sounddevice


def rescan() -> None:
    """Stop PortAudio, so that it next sees what has come or gone. No stream may be open."""
    sounddevice = sys.modules.get("sounddevice")
    if sounddevice and sounddevice._initialized:
        sounddevice._terminate()


def list_devices(*, output: bool = False) -> list[Device]:
    """Return the devices that can capture, or else those that can play."""
    return [device for device in _all(output) if (device.outputs if output else device.inputs)]


def _all(output: bool) -> list[Device]:
    default = portaudio().default.device[int(output)]
    return [
        Device(
            index,
            entry["name"],
            entry["max_input_channels"],
            entry["max_output_channels"],
            round(entry["default_samplerate"]),
            index == default,
        )
        for index, entry in enumerate(portaudio().query_devices())
    ]


def find_device(name: str | None, *, output: bool = False) -> Device:
    """Return the one device with `name` in its name, in any case; with no name, the default."""
    devices = list_devices(output=output)
    kind, lack = ("playback", "outputs") if output else ("capture", "inputs")
    wanted = (name or "").strip().casefold()
    matches = _named(wanted, devices) if wanted else [each for each in devices if each.is_default]
    if len(matches) > 1:
        raise InputError(f"{name!r} fits the devices {_names(matches)}. Give more of the name.")
    if matches:
        return matches[0]
    others = f"There are: {_names(devices)}." if devices else "There is no other."
    if _is_index(wanted):
        raise InputError(
            f"The device cannot be {name!r}, as numbers change with each plug and boot. Give part "
            f"of its name, or hw:{wanted} for ALSA's card of that number. {others}"
        )
    if wanted and (listed := _named(wanted, _all(output))):
        raise DeviceUnavailableError(
            f"The device {listed[0].name!r} is there, but offers no {lack}. Stop what is using "
            f"them, such as a sound server, or choose another. {others}"
        )
    sought = f"The {kind} device {name!r}" if wanted else f"The default {kind} device"
    raise DeviceUnavailableError(
        f"{sought} is absent or busy. Plug it in, or stop what is using it. {others}"
    )


def _named(wanted: str, devices: Sequence[Device]) -> list[Device]:
    exact = [device for device in devices if wanted == device.name.casefold()]
    if exact or _is_index(wanted):
        return exact
    # hw:1 is not hw:10.
    pattern = re.escape(wanted) + r"(?!\d)" * bool(re.search(r"\W\d+$", wanted))
    return [device for device in devices if re.search(pattern, device.name.casefold())]


def _is_index(wanted: str) -> bool:
    """A longer number is a model's, as in UMC1820."""
    return wanted.isdigit() and len(wanted) < 3


def channels_to_open(
    device: Device, channels: Sequence[int], device_channels: int | None = None
) -> int:
    """Return how many channels to open so as to capture `channels`, which count from 1."""
    needed = max(device_channels or 0, *channels)
    if needed > device.inputs:
        offered = f"{device.inputs} channel{'s' * (device.inputs != 1)}"
        raise InputError(
            f"The device {device.name!r} offers {offered}, but {needed} are needed. "
            "Give it firmware or a profile that passes on every microphone, or choose another."
        )
    if device_channels and device_channels < needed:
        raise InputError(
            f"Channel {needed} is wanted, but device_channels is {device_channels}. Correct either."
        )
    if device.inputs < _SOUND_SERVER_CHANNELS:
        return device_channels or device.inputs
    # A sound server remixes unless the count is the hardware's own, which is seldom odd.
    return device_channels or min(needed + needed % 2, device.inputs)


def capture_rates(device: Device) -> list[int]:
    """Return the usual sample rates, in Hz, that `device` says it can capture at."""
    channels = device.inputs if device.inputs < _SOUND_SERVER_CHANNELS else 2
    rates = []
    for rate in sorted({*_COMMON_RATES, device.default_rate}):
        try:
            portaudio().check_input_settings(device.index, channels, samplerate=rate)
        except portaudio().PortAudioError:
            continue
        rates.append(rate)
    return rates


def _names(devices: Sequence[Device]) -> str:
    return ", ".join(repr(device.name) for device in devices)
