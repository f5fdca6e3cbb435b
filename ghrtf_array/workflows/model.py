"""The model of microphones on a head."""

import dataclasses

from ghrtf_array.acoustics import array_models
from ghrtf_array.acoustics.closest import closest_points
from ghrtf_array.acoustics.options import SolveOptions
from ghrtf_array.acoustics.points import point_pressure
from ghrtf_array.acoustics.surface import Surface
from ghrtf_array.arrays import Floats
from ghrtf_array.model import ArrayModel
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.workflows.solve import cached_database


def head_model(
    surface: Surface, positions: Floats, options: SolveOptions, progress: Progress = no_progress
) -> ArrayModel:
    """Return the model, from 0 to 8 kHz, of the points of `surface` nearest to `positions` (n, 3).

    The solve does not depend on the positions, and is cached: a second array costs little.
    """
    nearest = closest_points(surface, positions)
    speed = options.sound_speed
    whole_band = dataclasses.replace(
        options,
        top_frequency=array_models.SAMPLE_RATE / 2,
        frequency_step=array_models.frequency_step(surface.radius, speed),
    )
    database = cached_database(surface, whole_band, progress)
    model = array_models.sampled_model(
        lambda directions, _: point_pressure(
            database, nearest.points, nearest.elements, directions
        ),
        nearest.points,
        centre=surface.centre,
        radius=surface.radius,
        speed_of_sound=speed,
        origin=f"boundary element solution on {len(surface)} elements",
    )
    band = (0.0, float(round(database.trusted_frequency)))
    return dataclasses.replace(model, frame=surface.frame, band=band)
