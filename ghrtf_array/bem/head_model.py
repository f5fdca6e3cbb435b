"""The model of microphones on a head."""

import dataclasses
import logging
from functools import partial

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.database import Database, point_pressure
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.closest import closest_points
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.geometry import Microphones
from ghrtf_array.model.ideal import sampled_model

_log = logging.getLogger(__name__)

_WARNING_DISTANCE = 0.005
_SAME_POINT = 1e-4
_BETTER_FIT = 0.001


def head_model(database: Database, positions: Floats) -> ArrayModel:
    """Return the model of the surface's points nearest to `positions` (n, 3).

    The database is one of `whole_band_database`, and the model runs from 0 to 8 kHz.
    """
    surface = database.surface
    nearest = closest_points(surface, positions)
    model = sampled_model(
        partial(point_pressure, database, nearest.points, nearest.elements),
        nearest.points,
        centre=surface.centre,
        radius=surface.radius,
        speed_of_sound=database.speed_of_sound,
        origin=f"boundary element solution on {len(surface)} elements",
    )
    band = (0.0, min(float(round(database.trusted_frequency)), model.band[1]))
    return dataclasses.replace(model, frame=surface.frame, mount=surface.mount, band=band)


def seat_microphones(surface: Surface, microphones: Microphones) -> Floats:
    """Return the points (n, 3) of `surface` nearest to the microphones, after `check_moves`."""
    microphones = upright(surface, microphones)
    points = closest_points(surface, microphones.positions).points
    check_moves(microphones, points, "the head")
    return points


def upright(surface: Surface, microphones: Microphones) -> Microphones:
    """Take positions in a turned link to the head's frame. If no frame is named, the fit tells."""
    mount, positions = surface.mount, microphones.positions
    if mount is None or microphones.frame == surface.frame:
        return microphones
    turned = positions @ mount.rotation
    if microphones.frame != mount.link:
        as_given, as_turned = (closest_points(surface, p).distances for p in (positions, turned))
        if as_turned.mean() > as_given.mean() - _BETTER_FIT:
            turned = positions
        else:
            _log.warning(
                "The positions are taken in %s, where they fit the head better than in %s.",
                mount.link,
                surface.frame,
            )
    return dataclasses.replace(microphones, positions=turned, frame=surface.frame)


def check_moves(microphones: Microphones, moved: Floats, body: str) -> None:
    """Warn of microphones that are far from their places on `body`; refuse two in one place."""
    names, hint = microphones.names, "Check the positions' units and frame."
    together = np.linalg.norm(moved[:, None] - moved, axis=2) < _SAME_POINT
    for first, second in np.argwhere(np.triu(together, 1)):
        raise InputError(f"{names[first]} and {names[second]} meet at one point of {body}. {hint}")
    distances = np.linalg.norm(moved - microphones.positions, axis=1)
    far = [
        f"{name} by {1000 * distance:.1f} mm"
        for name, distance in zip(names, distances, strict=True)
        if distance > _WARNING_DISTANCE
    ]
    if far:
        _log.warning("Moved to the surface of %s: %s. %s", body, ", ".join(far), hint)
