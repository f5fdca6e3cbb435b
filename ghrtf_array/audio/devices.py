"""Audio devices, as PortAudio sees them."""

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
    """Return the `sounddevice` module, whose import starts PortAudio and probes every device."""
    try:
        import sounddevice
    except OSError as error:
        raise InputError(f"PortAudio cannot be loaded ({error}). Install libportaudio2.") from error
    return sounddevice


def rescan() -> None:
    """Make PortAudio see devices that have come or gone. No stream may be open."""
    # It reads the list only when it starts, and sounddevice has no public way to restart it.
    portaudio()._terminate()
    portaudio()._initialize()


def list_devices(*, output: bool = False) -> list[Device]:
    """Return the devices that can capture, or else those that can play."""
    default = portaudio().default.device[int(output)]
    devices = [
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
    return [device for device in devices if (device.outputs if output else device.inputs)]


def find_device(name: str | None, *, output: bool = False) -> Device:
    """Return the one device with `name` in its name, in any case; with no name, the default."""
    devices = list_devices(output=output)
    kind = "playback" if output else "capture"
    wanted = (name or "").strip().casefold()
    if wanted:
        matches = [device for device in devices if wanted in device.name.casefold()]
        matches = [device for device in matches if wanted == device.name.casefold()] or matches
    else:
        matches = [device for device in devices if device.is_default]
    if len(matches) > 1:
        raise InputError(f"{name!r} fits the devices {_names(matches)}. Give more of the name.")
    if not matches:
        sought = f"The {kind} device {name!r}" if wanted else f"The default {kind} device"
        others = f"There are: {_names(devices)}." if devices else "There is no other."
        raise DeviceUnavailableError(
            f"{sought} is absent or busy. Plug it in, or stop what is using it. {others}"
        )
    return matches[0]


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
