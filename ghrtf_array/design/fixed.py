"""Microphones that are already placed, given one by one or in files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.head_model import seat_microphones
from ghrtf_array.design.notation import read_numbers
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.formats.geometry import Microphones, read_microphones
from ghrtf_array.paths import user_path


def read_fixed(entries: Sequence[str], surface: Surface) -> dict[str, Floats]:
    """Return each fixed microphone's point on `surface`, by name, in the order given."""
    named: dict[str, Floats] = {}
    for given, position in (microphone for entry in entries for microphone in _read(entry)):
        name = given or f"mic{len(named) + 1}"
        if name in named:
            raise InputError(f"Two fixed microphones are called {name!r}. Rename one.")
        if np.linalg.norm(position - surface.centre) > 1.5 * surface.radius:
            raise InputError(
                f"The fixed {name} is far from the head, whose middle is at "
                f"{surface.centre.round(3).tolist()}. Give it in metres, in the head's frame."
            )
        named[name] = position
    if not named:
        return {}
    points = seat_microphones(surface, Microphones(tuple(named), np.array(list(named.values()))))
    return dict(zip(named, points, strict=True))


def _read(entry: str) -> Iterator[tuple[str, Floats]]:
    name, _, place = entry.rpartition("=")
    if len(numbers := read_numbers(place) or []) == 3 and name.isprintable():
        yield name.strip(), np.array(numbers)
    elif Path(entry).suffix[1:].isalpha() or user_path(entry).exists():
        microphones = read_microphones(entry)
        yield from zip(microphones.names, microphones.positions, strict=True)
    else:
        raise InputError(
            f"fixed cannot be {entry!r}. Give X,Y,Z or NAME=X,Y,Z in metres, or a file of them."
        )
