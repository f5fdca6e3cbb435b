"""A model at some of its stored directions, which is far cheaper than reading between them."""

from dataclasses import replace

import numpy as np

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.directions import sphere_directions
from ghrtf_array.model.array_model import ArrayModel


def nearest(directions: Floats, targets: Floats) -> Indices:
    """Return the row of `directions` (n, 3) that is nearest to each of `targets` (m, 3)."""
    return np.argmax(targets @ directions.T, axis=1)


def spread(directions: Floats, count: int) -> Indices:
    """Return at most `count` rows of `directions` (n, 3), as evenly spread as they allow."""
    if len(directions) <= count:
        return np.arange(len(directions))
    return np.unique(nearest(directions, sphere_directions(count)))


def at_rows(model: ArrayModel, rows: Indices) -> ArrayModel:
    """Return `model` with these of its directions alone."""
    return replace(model, responses=model.responses[rows], directions=model.directions[rows])


def thinned(model: ArrayModel, count: int) -> ArrayModel:
    """Return `model` with at most `count` directions, evenly spread."""
    return at_rows(model, spread(model.directions, count))
