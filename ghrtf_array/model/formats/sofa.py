"""`array.sofa`: an array model as an AES69 GeneralFIR file. Reading needs h5py alone."""

import dataclasses
import json
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ghrtf_array.directions import to_angles
from ghrtf_array.errors import newer_format
from ghrtf_array.files.access import PathLike, atomic_path
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa_measured import measured_model
from ghrtf_array.model.formats.sofa_variables import SofaFile, open_sofa
from ghrtf_array.paths import user_path
from ghrtf_array.transforms import Mount

FORMAT_VERSION = 3
"""2 adds the channel map, and 3 the mount. A model is written as the oldest that holds it."""

_PLANE_WAVE_DISTANCE = 100.0
"""In metres. SOFA wants a distance, and from here the head centre's offset is of no account."""


def read_model(path: PathLike) -> ArrayModel:
    """Read a model that `write_model` wrote, or anyone's measured SOFA file.

    A folder stands for the `array.sofa` in it.
    """
    inside = user_path(path) / "array.sofa"
    with open_sofa(inside if inside.is_file() else path) as sofa:
        version = sofa.text("GHRTFFormatVersion")
        if not version:
            return measured_model(sofa)
        if int(version) > FORMAT_VERSION:
            raise newer_format(sofa.path, version, FORMAT_VERSION)
        return _stored_model(sofa)


def write_model(path: PathLike, model: ArrayModel) -> None:
    """Write `model` atomically, with its responses in single precision."""
    import netCDF4  # The robot reads models without it.

    count, microphones, taps = model.responses.shape
    sizes = {"M": count, "R": microphones, "N": taps, "E": 1, "I": 1, "C": 3}
    sources = np.column_stack([*to_angles(model.directions), np.full(count, _PLANE_WAVE_DISTANCE)])
    sources[:, 0] %= 360
    cartesian = {"Type": "cartesian", "Units": "metre"}
    spherical = {"Type": "spherical", "Units": "degree, degree, metre"}
    variables: list[tuple[str, str, Any, dict[str, str]]] = [
        ("ListenerPosition", "IC", 0, cartesian),
        ("ListenerView", "IC", [[1, 0, 0]], cartesian),
        ("ReceiverPosition", "RC", 0 if model.positions is None else model.positions, cartesian),
        ("SourcePosition", "MC", sources, spherical),
        ("EmitterPosition", "ECI", 0, cartesian),
        ("Data.IR", "MRN", model.responses.astype(np.float32), {}),
        ("Data.SamplingRate", "I", model.sample_rate, {"Units": "hertz"}),
        ("Data.Delay", "IR", 0, {}),
    ]
    with atomic_path(path) as scratch:
        scratch.touch()  # netCDF reports every failure to create a file as a lack of permission.
        try:
            with netCDF4.Dataset(scratch, "w", format="NETCDF4") as file:
                file.setncatts({name: text.encode() for name, text in _attributes(model).items()})
                for name, size in sizes.items():
                    file.createDimension(name, size)
                for name, dimensions, values, attributes in variables:
                    # SOFA asks for doubles; their unused bytes compress to nothing.
                    variable = file.createVariable(
                        name, "f8", tuple(dimensions), zlib=True, complevel=1, shuffle=True
                    )
                    variable.setncatts(attributes)
                    variable[:] = values
        except RuntimeError as error:
            raise OSError(str(error)) from error


def _attributes(model: ArrayModel) -> dict[str, str]:
    """Return the global attributes. SOFA allows only text, so ours hold JSON."""
    now = datetime.now(timezone.utc).strftime("%Y-%m-%d %H:%M:%S")
    ours: dict[str, object] = {
        "FormatVersion": 3 if model.mount else 2 if model.channels else 1,
        "Centre": [float(value) for value in model.centre],
        "Band": [float(value) for value in model.band],
        "Delay": float(model.delay),
        "SpeedOfSound": float(model.speed_of_sound),
        "Names": list(model.names),
        "PositionsKnown": model.positions is not None,
    }
    if model.channels:
        ours["Channels"] = [int(channel) for channel in model.channels]
    if model.mount:
        ours["Mount"] = dataclasses.asdict(model.mount)
    return {
        "Conventions": "SOFA",
        "Version": "2.1",
        "SOFAConventions": "GeneralFIR",
        "SOFAConventionsVersion": "1.0",
        "APIName": "ghrtf_array",
        "APIVersion": f"{ours['FormatVersion']}.0",
        "DataType": "FIR",
        "RoomType": "free field",
        "Title": f"Plane-wave responses of {model.microphones} microphones",
        "Comment": "x is forward, y left and z up. Phase and directions refer to GHRTFCentre.",
        "AuthorContact": "",
        "Organization": "",
        "License": "No license provided, ask the author for permission",
        "DateCreated": now,
        "DateModified": now,
        "Origin": model.origin,
        "GHRTFFrame": model.frame,
        **{f"GHRTF{name}": json.dumps(value) for name, value in ours.items()},
    }


def _stored_model(sofa: SofaFile) -> ArrayModel:
    def ours(name: str) -> Any:
        return json.loads(sofa.text(f"GHRTF{name}"))

    x, y, z = map(float, ours("Centre"))
    low, high = map(float, ours("Band"))
    delay, speed = float(ours("Delay")), float(ours("SpeedOfSound"))
    if not (np.isfinite([x, y, z, high, delay, speed]).all() and speed > 0 and 0 <= low < high):
        raise ValueError("its GHRTF attributes are out of range")
    responses, names = sofa.impulse_responses(), tuple(map(str, ours("Names")))
    if len(names) != responses.shape[1]:
        raise ValueError("GHRTFNames does not name each microphone")
    return ArrayModel(
        responses=responses,
        sample_rate=sofa.sample_rate(),
        directions=sofa.sources()[0],
        positions=sofa.receivers() if ours("PositionsKnown") else None,
        names=names,
        delay=delay,
        centre=(x, y, z),
        frame=sofa.text("GHRTFFrame"),
        band=(low, high),
        origin=sofa.text("Origin"),
        speed_of_sound=speed,
        channels=tuple(map(int, ours("Channels"))) if sofa.text("GHRTFChannels") else (),
        mount=Mount(**ours("Mount")) if sofa.text("GHRTFMount") else None,
    )
