"""Scoring recordings: fresh estimates from each array, and those that a bag already holds."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.score_file import Evaluation
from ghrtf_array.evaluate.scored_input import FRESH, ScoredInput
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.evaluate.truth import Truth
from ghrtf_array.files.access import check_output
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.progress import Progress, no_progress


def evaluate(
    arrays: Sequence[Path],
    inputs: Sequence[Path],
    truths: Sequence[str],
    out: Path,
    estimates: Sequence[str] = (),
    values: Mapping[str, object] | None = None,
    progress: Progress = no_progress,
) -> Evaluation:
    """Score each input with each array, and write the results to `out`.

    `truths` has one for all inputs, one for each, or none. `estimates` are `fresh` and topics;
    by default, all that there are. `values` may hold the fields of any options that bear on it.
    """
    if len(truths) not in (0, 1, len(inputs)):
        raise InputError(
            f"There are {len(truths)} truths for {len(inputs)} input{'s' * (len(inputs) > 1)}. "
            "Give --truth once, or once for each; put commas between one input's sources."
        )
    out = check_output(out, *inputs, folder=True)
    models = {array: read_model(array) for array in arrays}
    each_truth = truths if len(truths) > 1 else [truths[0] if truths else None] * len(inputs)
    with _collected_warnings() as warnings, ExitStack() as opened:
        # All are opened first, so that a fault in the last does not waste the work on the others.
        jobs = [
            ScoredInput(path, truth, models, estimates, values or {}, opened)
            for path, truth in zip(inputs, each_truth, strict=True)
        ]
        runs = [run for job in jobs for run in job.runs(progress)]
    evaluation = Evaluation(_named(runs), out, warnings)
    evaluation.write()
    return evaluation


def score_estimates(
    estimates: Iterable[Estimate],
    truth: Truth,
    duration: float,
    out: Path,
    name: str,
    model: ArrayModel | None = None,
) -> Evaluation:
    """Score estimates made elsewhere over `duration` seconds, and write the results to `out`.

    With the `model` that made them, directions that it cannot tell apart count as one.
    """
    ambiguity = model and Localiser(model, model.sample_rate).ambiguity
    fold = ambiguity.fold if ambiguity else None
    run = Run(name=name, tracks=Tracks.of(estimates), truth=truth, duration=duration, fold=fold)
    evaluation = Evaluation([run], out)
    evaluation.write()
    return evaluation


def _named(runs: Sequence[Run]) -> list[Run]:
    """Name each run by what sets it apart from the others."""
    inputs, arrays = ({run.origin[key] for run in runs} for key in ("input", "array"))
    named = []
    for run in runs:
        maker = run.origin["estimates"]
        if maker == FRESH:
            maker = _short(run.origin["array"], arrays)
        named.append(
            dataclasses.replace(run, name=f"{maker} on {_short(run.origin['input'], inputs)}")
        )
    return named


def _short(path: str, among: set[str]) -> str:
    """Return as much of the end of `path` as tells it from the others."""
    shared = os.path.commonpath([Path(other).absolute().parent for other in among])
    return str(Path(path).absolute().relative_to(shared))


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.texts:
            self.texts.append(record.getMessage())


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Keep what is warned of, because a score means little without it."""
    logger, collector = logging.getLogger("ghrtf_array"), _Collector()
    logger.addHandler(collector)
    try:
        yield collector.texts
    finally:
        logger.removeHandler(collector)
