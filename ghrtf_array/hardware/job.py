"""Check a built array against its model, or correct the model unless that would make it worse."""

import dataclasses
import logging
from pathlib import Path

from ghrtf_array.audio.stream import mapped_channels
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import atomic_folder, check_output, write_json
from ghrtf_array.hardware import calibration
from ghrtf_array.hardware.calibration import Calibration
from ghrtf_array.hardware.dense_model import LONGEST_WINDOW, dense_model
from ghrtf_array.hardware.diagnosis import Diagnosis, diagnose
from ghrtf_array.hardware.measurements_file import TABLE_NAME, read_measurements
from ghrtf_array.hardware.options import CalibrateOptions, TakeOptions, Tolerances
from ghrtf_array.hardware.takes import Field, direct_field
from ghrtf_array.hardware.validation import Validation, validation
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model, write_model

_log = logging.getLogger(__name__)

_BEYOND_CALIBRATION = ("dead", "turned", "mirrored", "mismatch")


def read_field(array: Path, measurements: Path, options: TakeOptions) -> tuple[ArrayModel, Field]:
    """Return the model, and the direct sound of the measurements."""
    model = read_model(array)
    if model.microphones < 2:
        raise InputError(
            f"{array} has one microphone, which cannot be told from the loudspeaker. "
            "Give an array of two or more."
        )
    # A SOFA file holds microphones, not a device's channels.
    stored = () if measurements.suffix.lower() == ".sofa" else model.channels
    channels = mapped_channels(options.channels, stored)
    takes = read_measurements(measurements, model.microphones, channels)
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


def calibrate(
    array: Path, measurements: Path, out: Path, takes: TakeOptions, options: CalibrateOptions
) -> Calibration:
    """Write the corrected model to `out` if, and only if, its `after` improves on its `before`."""
    check_output(out, array, array / "array.sofa", measurements, measurements / TABLE_NAME)
    if out.suffix.lower() != ".sofa":
        raise InputError(f"Cannot write a model as {out}. End it in .sofa.")
    if options.measured_only and takes.window > 1000 * LONGEST_WINDOW:
        raise InputError(
            f"With --measured-only, give a --window of {1000 * LONGEST_WINDOW:g} or less."
        )
    model, field = read_field(array, measurements, takes)
    diagnosis = diagnose(field, model, Tolerances())
    if options.measured_only:
        result = _from_measurements(field, model, diagnosis)
    else:
        result = _corrected(model, diagnosis)
    if result.after.improves_on(result.before):
        # Its microphones are now in the order that was measured, whatever the wiring was.
        channels = (takes.channels or model.channels) if model.channels else ()
        write_model(out, dataclasses.replace(result.model, channels=channels))
    return result


def _corrected(model: ArrayModel, diagnosis: Diagnosis) -> Calibration:
    if diagnosis.wiring is None:
        raise InputError(f"{diagnosis.faults[0].description} Mend that, and measure again.")
    if len(diagnosis.field.directions) < calibration.FEWEST_TAKES:
        raise InputError(
            f"Calibration is checked on directions left out of its fit, so it needs at least "
            f"{calibration.FEWEST_TAKES}. Measure more; 8 are enough."
        )
    for doubt in diagnosis.doubts:
        _log.warning("%s", doubt)
    for fault in diagnosis.faults:
        if fault.kind in _BEYOND_CALIBRATION:
            _log.warning("%s Calibration does not mend that. %s", fault.description, fault.remedy)
    return calibration.calibrate(diagnosis.field, model, diagnosis.wiring)


def _from_measurements(field: Field, model: ArrayModel, diagnosis: Diagnosis) -> Calibration:
    """Keep the design's names and positions only if the measurements bear them out."""
    kinds = {fault.kind for fault in diagnosis.faults}
    if diagnosis.wiring is None or kinds.intersection(_BEYOND_CALIBRATION):
        return dense_model(field, model, None)
    wired = model.select(diagnosis.wiring.microphones.tolist())
    result = dense_model(field, model, wired.positions)
    return dataclasses.replace(result, model=dataclasses.replace(result.model, names=wired.names))
