"""Microphone array design, sound localisation and beamforming for robot heads.

The names here are the public API; every submodule is internal. Each is imported on first use, so
that a robot never loads the workstation's libraries and `ghrtf --help` loads none.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ghrtf_array.bem.database_file import read_database
    from ghrtf_array.directions import from_angles, to_angles
    from ghrtf_array.errors import InputError
    from ghrtf_array.listen.estimates import Estimate, Source
    from ghrtf_array.listen.faces import Beamformer, Localiser
    from ghrtf_array.listen.noise_file import read_noise
    from ghrtf_array.listen.options import BeamOptions, LocateOptions
    from ghrtf_array.listen.pipeline import Listener
    from ghrtf_array.model.array_model import ArrayModel
    from ghrtf_array.model.formats.sofa import read_model, write_model
    from ghrtf_array.model.ideal import free_field_model, sphere_model

_HOMES = {
    "ArrayModel": "model.array_model",
    "BeamOptions": "listen.options",
    "Beamformer": "listen.faces",
    "Estimate": "listen.estimates",
    "InputError": "errors",
    "Listener": "listen.pipeline",
    "Localiser": "listen.faces",
    "LocateOptions": "listen.options",
    "Source": "listen.estimates",
    "free_field_model": "model.ideal",
    "from_angles": "directions",
    "read_database": "bem.database_file",
    "read_model": "model.formats.sofa",
    "read_noise": "listen.noise_file",
    "sphere_model": "model.ideal",
    "to_angles": "directions",
    "write_model": "model.formats.sofa",
}

__all__ = [
    "ArrayModel",
    "BeamOptions",
    "Beamformer",
    "Estimate",
    "InputError",
    "Listener",
    "Localiser",
    "LocateOptions",
    "Source",
    "free_field_model",
    "from_angles",
    "read_database",
    "read_model",
    "read_noise",
    "sphere_model",
    "to_angles",
    "write_model",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
