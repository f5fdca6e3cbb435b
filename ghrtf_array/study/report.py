"""The study's report."""

import math
from collections.abc import Sequence

import numpy as np

from ghrtf_array.files.access import PathLike
from ghrtf_array.report.page import number, write_page
from ghrtf_array.study import report_charts as study_charts
from ghrtf_array.study import report_heads as study_heads
from ghrtf_array.study.conditions import BEST, CUTS, MUSIC_FREQUENCIES, SIZES, SNRS, TYPES
from ghrtf_array.study.experiments import Study
from ghrtf_array.study.options import PAPER_REALISATIONS, PAPER_TRIALS
from ghrtf_array.study.summary import Summary, summarise
from ghrtf_array.study.verdicts import Figure, Verdict


def study_notes(study: Study, trusted_frequency: float) -> list[str]:
    """Return what a reader must know of how this study falls short of the paper's."""
    notes = []
    realisations, trials = study.options.realisation_count, study.options.trial_count
    if realisations < PAPER_REALISATIONS or trials < PAPER_TRIALS:
        notes.append(
            f"This study is smaller than the paper's: realisations {realisations} of "
            f"{PAPER_REALISATIONS}, MUSIC trials {trials} of {PAPER_TRIALS}. --full runs them all."
        )
    if trusted_frequency < study.frequencies[-1]:
        notes.append(
            f"The mesh is fine enough only up to {trusted_frequency:.0f} Hz, but the study uses "
            f"up to {study.frequencies[-1]:g} Hz. Use more --elements."
        )
    missing = np.isnan(study.arrays.ranks).sum(axis=0)
    for kind, size in np.argwhere(missing):
        array = f"array of {SIZES[size]} microphones whose rank is {TYPES[kind]} than the best"
        if missing[kind, size] == realisations:
            notes.append(f"No search found an {array}: it seems not to exist on this head.")
        else:
            notes.append(f"{missing[kind, size]} of {realisations} searches found no {array}.")
    return notes


def write_study_report(
    path: PathLike, head: str, study: Study, verdicts: Sequence[Verdict], notes: Sequence[str]
) -> None:
    """Write the verdicts and the paper's figures as one page."""
    summary = summarise(study)
    write_page(
        path,
        "study.html",
        title=f"A study of effective rank: {head}",
        study=study,
        notes=notes,
        held=sum(verdict.holds for verdict in verdicts),
        claims=[(v, list(map(_figure_row, v.figures, v.intervals))) for v in verdicts],
        maps=study_heads.rank_maps(study),
        best_arrays=study_heads.best_arrays(study),
        elevations=study_charts.elevation_responses(study),
        lower_ranks=study_charts.against_lower_ranks(summary),
        random=study_charts.against_random(summary),
        music={name: (study_charts.music_errors(summary, name), CUTS[name].held) for name in CUTS},
        types=TYPES,
        ranks=[
            [size, *map(number, ranks)] for size, ranks in zip(SIZES, summary.ranks.T, strict=True)
        ],
        snrs=[f"{number(snr, 0)} dB" for snr in SNRS],
        errors=_error_rows(summary),
    )


def _figure_row(figure: Figure, interval: tuple[float, float]) -> tuple[list[str], bool]:
    """Return the cells, and whether the figure passes."""
    digits = 2 if abs(figure.value) < 10 else 1
    least, most = (f"{bound:.3g}" for bound in (figure.least, figure.most))
    rule = {
        (True, True): f"{least} to {most}",
        (True, False): f"at least {least}",
        (False, True): f"at most {most}",
    }.get((math.isfinite(figure.least), math.isfinite(figure.most)), "")
    paper = "" if figure.paper is None else f"{figure.paper:g}"
    between = " to ".join(number(end, digits) for end in interval)
    return [figure.label, paper, number(figure.value, digits), between, rule], figure.passes


def _error_rows(summary: Summary) -> list[tuple[int, int, list[tuple[str, bool]]]]:
    """Return a row for each size and frequency, and in each cell whether the best is beaten."""
    return [
        (
            SIZES[size],
            MUSIC_FREQUENCIES[tone],
            [
                (" / ".join(map(number, types)), bool(np.nanmin(types) < types[BEST]))
                for types in summary.errors[:, size, tone].T
            ],
        )
        for size, tone in np.ndindex(len(SIZES), len(MUSIC_FREQUENCIES))
    ]
