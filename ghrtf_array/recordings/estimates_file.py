"""Estimates of direction as CSV."""

from __future__ import annotations

from ghrtf_array.directions import to_angles, wrap_azimuth
from ghrtf_array.listen.estimates import Estimate

CSV_HEADER = "time,id,azimuth,elevation,confidence\n"


def csv_rows(estimate: Estimate) -> str:
    """Return a line for each source, in the columns of `CSV_HEADER`."""
    rows = []
    for source in estimate.sources:
        azimuth, elevation = (round(float(angle), 1) + 0.0 for angle in to_angles(source.direction))
        rows.append(
            f"{estimate.time:.3f},{source.id},{float(wrap_azimuth(azimuth)):.1f},{elevation:.1f},"
            f"{source.confidence:.2f}\n"
        )
    return "".join(rows)
