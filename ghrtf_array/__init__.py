"""Microphone array design, sound localisation and beamforming for robot heads.

The names here are the public API; every submodule is internal. Each is imported on first use, so
that a robot never loads the workstation's libraries and `ghrtf --help` loads none.
"""

import importlib
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ghrtf_array.bem.database_file import read_database as read_database
    from ghrtf_array.directions import from_angles as from_angles
    from ghrtf_array.directions import to_angles as to_angles
    from ghrtf_array.errors import InputError as InputError
    from ghrtf_array.listen.estimates import Estimate as Estimate
    from ghrtf_array.listen.estimates import Source as Source
    from ghrtf_array.listen.faces import Beamformer as Beamformer
    from ghrtf_array.listen.faces import Localiser as Localiser
    from ghrtf_array.listen.noise_file import read_noise as read_noise
    from ghrtf_array.listen.options import BeamOptions as BeamOptions
    from ghrtf_array.listen.options import LocateOptions as LocateOptions
    from ghrtf_array.listen.options import VoiceOptions as VoiceOptions
    from ghrtf_array.listen.pipeline import Listener as Listener
    from ghrtf_array.model.array_model import ArrayModel as ArrayModel
    from ghrtf_array.model.formats.sofa import read_model as read_model
    from ghrtf_array.model.formats.sofa import write_model as write_model
    from ghrtf_array.model.ideal import free_field_model as free_field_model
    from ghrtf_array.model.ideal import sphere_model as sphere_model

_HOMES = {
    "bem.database_file": ["read_database"],
    "directions": ["from_angles", "to_angles"],
    "errors": ["InputError"],
    "listen.estimates": ["Estimate", "Source"],
    "listen.faces": ["Beamformer", "Localiser"],
    "listen.noise_file": ["read_noise"],
    "listen.options": ["BeamOptions", "LocateOptions", "VoiceOptions"],
    "listen.pipeline": ["Listener"],
    "model.array_model": ["ArrayModel"],
    "model.formats.sofa": ["read_model", "write_model"],
    "model.ideal": ["free_field_model", "sphere_model"],
}

__all__ = sorted(name for names in _HOMES.values() for name in names)

# The scripts that colcon installs name this package in __requires__. An old pkg_resources, once
# numba imports it, then demands every requirement, and fails to find those with a dot in the name.
if str(vars(sys.modules["__main__"]).get("__requires__")).startswith("ghrtf"):
    del vars(sys.modules["__main__"])["__requires__"]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
