"""`ghrtf study`: from a head to study.json and its report."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ghrtf_array.bem.database import Database, fingerprint
from ghrtf_array.bem.database_file import FolderCheckpoint
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import Head
from ghrtf_array.files.access import PathLike, atomic_folder, check_output, write_json
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.study import conditions
from ghrtf_array.study.claims import CLAIMS, Verdict, judge
from ghrtf_array.study.experiments import Study, check_frequencies, run_study
from ghrtf_array.study.options import StudyOptions
from ghrtf_array.study.positions import ELEVATIONS
from ghrtf_array.study.report import study_notes, write_study_report
from ghrtf_array.study.summary import summarise

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_METHOD_VERSION = 2
"""Raise this when an experiment changes, so that an unfinished study is not taken up."""


def study_head(
    head: PathLike,
    out: PathLike,
    head_options: HeadOptions,
    solve_options: SolveOptions,
    options: StudyOptions,
    progress: Progress = no_progress,
) -> list[Verdict]:
    """Study a mesh or a solved folder, and write the results. An interrupted study carries on."""
    folder = check_output(out, folder=True)
    body = Head(head, head_options, solve_options)
    if not body.solved:
        check_frequencies(solve_options.frequencies)
    database = body.database(progress)
    settings = (_METHOD_VERSION, options.seed, options.trial_count, options.evaluations)
    key = "-".join(map(str, ("study", fingerprint(database.surface, database.options), *settings)))
    checkpoint = FolderCheckpoint(folder, key)
    study = run_study(database, options, checkpoint, progress)

    verdicts, notes = judge(study, CLAIMS), study_notes(study, database.trusted_frequency)
    for note in notes:
        _log.info("%s", note)
    with atomic_folder(folder) as scratch:
        write_json(scratch / "study.json", _record(head, database, study, verdicts, notes))
        write_study_report(scratch / "report.html", Path(head).name, study, verdicts, notes)
    checkpoint.discard()
    return verdicts


def _record(
    head: PathLike,
    database: Database,
    study: Study,
    verdicts: Sequence[Verdict],
    notes: Sequence[str],
) -> dict[str, object]:
    summary, options = summarise(study), study.options

    def by_type(values: object) -> dict[str, object]:
        return dict(zip(conditions.TYPES, np.round(np.asarray(values), 4), strict=True))

    return {
        "format_version": FORMAT_VERSION,
        "head": str(head),
        "claims": [_claim_record(verdict) for verdict in verdicts],
        "notes": notes,
        "settings": {
            "realisations": options.realisation_count,
            "trials": options.trial_count,
            "random_arrays": options.random_count,
            "evaluations": options.evaluations,
            "seed": options.seed,
            "elements": len(study.surface),
            "trusted_frequency_hz": database.trusted_frequency,
        },
        "single_microphone_rank": {
            name: {"least": each.ranks.min(), "greatest": each.ranks.max()}
            for name, each in study.maps.items()
        },
        "elevation_responses": [
            {
                "position": study.surface.centroids[response.element],
                "effective_rank": response.rank,
                "elevation_deg": ELEVATIONS,
                "gain_db": response.gain.astype(float).round(2),
                "delay_s": response.delay.astype(float).round(7),
            }
            for response in study.elevation_responses
        ],
        "sizes": conditions.SIZES,
        "best_arrays": [study.best_array(size).round(5) for size in conditions.SIZES],
        "distinct_arrays": by_type(study.distinct_arrays()),
        "effective_rank": by_type(summary.ranks),
        "sensitivity": {
            "frequencies_hz": study.frequencies,
            "mean_db": by_type(summary.sensitivities),
            "median_db": by_type(summary.median_sensitivities),
        },
        "music": {
            "frequencies_hz": conditions.MUSIC_FREQUENCIES,
            "snrs_db": conditions.SNRS,
            "error_deg": by_type(summary.errors),
        },
    }


def _claim_record(verdict: Verdict) -> dict[str, object]:
    keys = [figure.key for figure in verdict.figures]
    return {
        "name": verdict.claim.name,
        "paper": verdict.claim.statement,
        "measured": {figure.key: figure.value for figure in verdict.figures},
        "holds": verdict.holds,
        "paper_values": {f.key: f.paper for f in verdict.figures if f.paper is not None},
        "uncertainty": dict(zip(keys, verdict.intervals, strict=True)),
        "rule": {f.key: (f.least, f.most) for f in verdict.figures if f.is_judged},
        "agreement": verdict.agreement,
    }
