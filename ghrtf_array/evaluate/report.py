"""The page that shows how estimates compare with the truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ghrtf_array.evaluate import report_charts as evaluation_charts
from ghrtf_array.evaluate.matching import STEP
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.scores import Errors, Score
from ghrtf_array.files.access import PathLike
from ghrtf_array.report.page import number, write_page


def _spread(errors: Errors) -> str:
    return " / ".join(number(value) for value in (errors.median, errors.rms, errors.p95))


_MEASURES: dict[str, Callable[[Score], str]] = {
    "Detection rate (%)": lambda s: number(100 * s.detection_rate),
    "Mean error of hits (deg)": lambda s: number(s.mean_error_deg),
    "Mean error with misses (deg)": lambda s: number(s.mean_error_with_misses_deg),
    "False alarms a second": lambda s: number(s.false_alarms_per_s, 2),
    "OSPA (deg)": lambda s: number(s.ospa_deg),
    "Latency (s)": lambda s: number(s.latency_s, 2),
    "Track breaks": lambda s: f"{s.track_breaks:,}",
    "Track swaps": lambda s: f"{s.track_swaps:,}",
}
_DETAILS: dict[str, Callable[[Score], str]] = {
    "Activity periods wholly missed": lambda s: f"{s.missed_periods:,} of {s.periods:,}",
    "Great-circle error: median / RMS / 95th percentile": lambda s: _spread(
        s.great_circle_error_deg
    ),
    "Azimuth error: mean": lambda s: number(s.azimuth_error_deg.mean),
    "Azimuth error: median / RMS / 95th percentile": lambda s: _spread(s.azimuth_error_deg),
    "Elevation error: mean": lambda s: number(s.elevation_error_deg.mean),
    "Elevation error: median / RMS / 95th percentile": lambda s: _spread(s.elevation_error_deg),
    "Time scored (s)": lambda s: number(s.scored_s),
}


def measure_rows(runs: Sequence[Run], *, brief: bool = False) -> list[list[str]]:
    """Return a row for each measure: its name, then its value in each run."""
    measures = _MEASURES if brief else _MEASURES | _DETAILS
    return [[name, *(show(run.score) for run in runs)] for name, show in measures.items()]


def write_evaluation_report(path: PathLike, runs: Sequence[Run], warnings: Sequence[str]) -> None:
    """Write the runs side by side, then each one's tracks and its error by direction."""
    write_page(
        path,
        "evaluation.html",
        title="Localisation against the truth",
        runs=runs,
        warnings=warnings,
        step=STEP,
        measures=measure_rows(runs),
        coverage=evaluation_charts.share_within(runs),
        sections=[
            {
                "run": run,
                "tracks": evaluation_charts.tracks(run),
                "directions": run.matching.active.any() and evaluation_charts.by_direction(run),
                "sources": [
                    [
                        s.id,
                        number(s.active_s),
                        number(100 * s.detection_rate),
                        number(s.mean_error_deg),
                    ]
                    for s in run.score.sources
                ],
            }
            for run in runs
        ],
    )
