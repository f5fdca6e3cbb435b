"""An array's geometry in the forms that other tools read."""

from collections.abc import Sequence
from pathlib import Path

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, check_output, write_text
from ghrtf_array.files.table_rows import write_csv
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.formats.geometry_options import ExportOptions, GeometryOptions
from ghrtf_array.model.formats.geometry_xml import acoular_xml
from ghrtf_array.model.formats.odas import odas_configuration

_FORMS = {".cfg": "ODAS", ".xml": "acoular", ".csv": "a table"}


def export_geometry(
    array: PathLike,
    out: PathLike,
    options: ExportOptions,
    geometry: GeometryOptions,
    link: str | None = None,
    xacro_arguments: Sequence[str] = (),
) -> Path:
    """Write the microphones of a model or a geometry file in the form that `out`'s ending names."""
    target = check_output(out, array)
    suffix = target.suffix.lower()
    if suffix not in _FORMS:
        forms = ", ".join(f"{ending} for {form}" for ending, form in _FORMS.items())
        raise InputError(f"Cannot tell what to write as {target}. End it in {forms}.")
    microphones = read_microphones(array, geometry, link=link, xacro_arguments=xacro_arguments)
    names, positions = microphones.names, microphones.positions
    mapped = options.channels or microphones.channels
    channels = mapped or tuple(range(1, len(names) + 1))
    if len(channels) != len(names) or len(set(channels)) != len(names):
        raise InputError(f"{array} has {len(names)} microphones. Give each its own in --channels.")
    if suffix == ".xml":
        write_text(target, acoular_xml(target.stem, names, positions))
    elif suffix == ".csv":
        header = ["name", "x", "y", "z", "channel"][: 5 if mapped else 4]
        rows = zip(names, *positions.T, channels, strict=True)
        write_csv(target, header, (row[: len(header)] for row in rows))
    else:
        device_channels = options.device_channels or max(channels)
        if len(names) < 2 or device_channels < max(channels):
            raise InputError(
                f"ODAS needs two or more microphones, all within the device's {device_channels} "
                "channels. Check the array, --channels and --device-channels."
            )
        write_text(target, odas_configuration(positions, channels, device_channels, options.rate))
    return target
