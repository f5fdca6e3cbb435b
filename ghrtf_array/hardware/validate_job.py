"""Check a built array against its model, and write the verdict."""

from __future__ import annotations

from pathlib import Path

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import atomic_folder, check_output, write_json
from ghrtf_array.hardware.diagnosis import diagnose
from ghrtf_array.hardware.measurements_file import read_measurements
from ghrtf_array.hardware.options import TakeOptions, Tolerances
from ghrtf_array.hardware.takes import Field, direct_field
from ghrtf_array.hardware.validation import Validation, validation
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model


def read_field(array: Path, measurements: Path, options: TakeOptions) -> tuple[ArrayModel, Field]:
    """Return the model, and the direct sound of the measurements."""
    model = read_model(array)
    if model.microphones < 2:
        raise InputError(
            f"{array} has one microphone, which cannot be told from the loudspeaker. "
            "Give an array of two or more."
        )
    takes = read_measurements(measurements, model.microphones, options.channels)
    return model, direct_field(takes, model, options.window / 1000)


def validate(
    array: Path, measurements: Path, out: Path, options: TakeOptions, tolerances: Tolerances
) -> Validation:
    """Write `validation.json` and `report.html` in `out`."""
    from ghrtf_array.hardware.report import write_report  # Calibration need not load matplotlib.

    check_output(out, folder=True)
    model, field = read_field(array, measurements, options)
    result = validation(diagnose(field, model, tolerances), model)
    with atomic_folder(out) as folder:
        write_json(folder / "validation.json", result.record())
        write_report(folder / "report.html", result, str(array), str(measurements))
    return result
