"""`ghrtf devices`."""

import logging

import click

from ghrtf_array.audio.devices import capture_rates, list_devices

_log = logging.getLogger(__name__)


@click.command()
def devices() -> None:
    """List the audio capture devices, with their channels and sample rates.

    Any part of a name that fits only one device chooses it, as in capture_node's `device`.

    \b
    Example:
      ghrtf devices
    """
    found = list_devices()
    if not found:
        _log.warning("There is no capture device. One that another program holds is not listed.")
        return
    names = [device.name + " (default)" * device.is_default for device in found]
    width = max(map(len, ["name", *names]))
    click.echo(f"{'name':<{width}}  channels  rates (Hz)")
    for name, device in zip(names, found, strict=True):
        rates = ", ".join(map(str, capture_rates(device)))
        click.echo(f"{name:<{width}}  {device.inputs:>8}  {rates}")
