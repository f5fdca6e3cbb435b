"""What an array cannot tell apart, and which of those directions is reported."""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Floats
from ghrtf_array.directions import normalised, to_angles
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.coverage import Coverage

_THIN = 0.02
"""An array is flat, or a line, if its other extents are below this share of its length."""
_PROBE_FREQUENCIES = np.array([1000.0, 2000.0, 3000.0])
_ALIKE = 0.97
_UP, _FORWARD, _LEFT = np.eye(3)[[2, 0, 1]]


@dataclass(frozen=True, eq=False)
class Ambiguity:
    """A line's cones (if it has an `axis`), or a flat array's two sides."""

    side: Floats
    """(3,) unit vector to the side on which directions are reported."""
    axis: Floats | None = None
    """(3,) unit vector along the line."""

    def fold(self, directions: Floats) -> Floats:
        """Return what is reported for each of `directions` (..., 3)."""
        if self.axis is None:
            return directions - 2 * np.minimum(directions @ self.side, 0)[..., None] * self.side
        along = np.clip(directions @ self.axis, -1, 1)[..., None]
        return along * self.axis + np.sqrt(1 - along**2) * self.side

    def __str__(self) -> str:
        if self.axis is None:
            return (
                "This array is flat, and cannot tell its two sides apart. "
                f"Sources are reported on the side towards {_name(self.side)}."
            )
        return (
            "This array can tell only the angle from its line of microphones. "
            f"Sources are reported on the half circle through {_name(self.side)}."
        )


def find_ambiguity(
    model: ArrayModel, coverage: Coverage, towards: Floats | None
) -> Ambiguity | None:
    """Return the array's ambiguity, if any, reported on the side of `towards` (3,) if possible."""
    probes = coverage.spread(np.radians(25))
    preferred = [] if towards is None else [towards]
    if model.microphones == 2:
        axis = _pair_axis(model, probes)
        return Ambiguity(_across(axis, [*preferred, _FORWARD, _LEFT]), axis)
    if model.positions is None:
        return None
    offsets = model.positions - model.positions.mean(axis=0)
    _, extents, axes = np.linalg.svd(offsets, full_matrices=False)
    if extents[1] < _THIN * extents[0]:
        ambiguity = Ambiguity(_across(axes[0], [*preferred, _FORWARD, _LEFT]), axes[0])
    elif extents[2] < _THIN * extents[0]:
        leans = (axes[2] @ wish for wish in [*preferred, _UP, _FORWARD, _LEFT])
        ambiguity = Ambiguity(axes[2] * np.sign(next(x for x in leans if abs(x) > 0.3)))
    else:
        return None
    # A head can tell apart what its microphones' positions alone cannot.
    return ambiguity if _sounds_alike(model, coverage, probes, ambiguity) else None


def _across(axis: Floats, wishes: list[Floats]) -> Floats:
    """Return the first wish that has a clear part at right angles to `axis`, as that part."""
    parts = (wish - (wish @ axis) * axis for wish in wishes)
    return normalised(next(part for part in parts if np.linalg.norm(part) > 0.3))


def _pair_axis(model: ArrayModel, probes: Floats) -> Floats:
    if model.positions is not None and np.ptp(model.positions, axis=0).any():
        return normalised(model.positions[0] - model.positions[1])
    pair = model.transfer(np.array([max(model.band[0], 400.0)]), probes)[0]
    lead = np.angle(pair[:, 0] * pair[:, 1].conj())
    axis = np.linalg.lstsq(probes, lead, rcond=0.05)[0]
    return normalised(axis) if axis.any() else _LEFT


def _sounds_alike(
    model: ArrayModel, coverage: Coverage, probes: Floats, ambiguity: Ambiguity
) -> bool:
    images = ambiguity.fold(probes)
    moved = (np.sum(images * probes, axis=1) < 0.95) & coverage.knows(images)
    if not moved.any():
        return False
    frequencies = np.clip(_PROBE_FREQUENCIES, *model.band)
    first, second = (model.transfer(frequencies, each[moved]) for each in (probes, images))
    shared = power(np.sum(first.conj() * second, axis=2))
    return bool(np.mean(shared / (power(first).sum(2) * power(second).sum(2) + 1e-30)) > _ALIKE)


def _name(direction: Floats) -> str:
    azimuth, elevation = (round(float(angle)) for angle in to_angles(direction))
    if abs(elevation) == 90:
        return f"elevation {elevation}"
    return f"azimuth {azimuth}, elevation {elevation}"
