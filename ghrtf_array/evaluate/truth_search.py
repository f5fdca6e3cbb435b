"""Finding an input's truth, wherever it is, and putting it on the input's clock."""

from pathlib import Path

import numpy as np

from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.bag_truth import bag_truth, truth_topics
from ghrtf_array.evaluate.options import TruthOptions
from ghrtf_array.evaluate.truth import TRUTH_NAMESPACE, Truth, outside
from ghrtf_array.evaluate.truth_file import read_truth
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.paths import user_path
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.frames import HeadFrame
from ghrtf_array.recordings.bags.paths import is_bag
from ghrtf_array.transforms import Mount

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_EPOCH_SECONDS = 1e8
"""A time past this, three years, is a stamp and not a time from the start."""


def load_truth(
    path: Path,
    truth: str | None,
    start_ns: int | None,
    model: ArrayModel | None = None,
    options: TruthOptions | None = None,
) -> Truth:
    """Return the truth of the input at `path`, whose audio starts at `start_ns`.

    `truth` is a CSV file, or topics and tf frames with commas between; None is the input's own.
    """
    options = options or TruthOptions()
    if not is_bag(path):
        return find_truth(path, truth, None, model, options)[0]
    with Bag(path) as bag:
        usual = model.mounted() if model else Mount(ArrayModel.frame)
        head = HeadFrame(bag, options.frame, usual, start_ns)
        return find_truth(path, truth, head, model, options)[0]


def find_truth(
    path: Path,
    truth: str | None,
    head: HeadFrame | None,
    model: ArrayModel | None,
    options: TruthOptions,
) -> tuple[Truth, bool]:
    """Return the truth, and whether its times came from stamps. `head` is None for a file."""
    if not truth:
        beside = path.parent / f"{path.stem}.truth.csv"
        if head and truth_topics(head.bag, TRUTH_NAMESPACE):
            truth = TRUTH_NAMESPACE
        elif beside.is_file():
            truth = str(beside)
        else:
            raise InputError(
                f"{path} has no truth of its own. Give --truth a CSV file"
                f"{', a topic or a tf frame' if head else ''}."
            )
    file = user_path(truth)
    if head and file.suffix.lower() not in _TABLE_SUFFIXES and (file.is_dir() or not file.exists()):
        names = [name.strip() for name in truth.split(",") if name.strip()]
        centre = model.centre if model else (0.0, 0.0, 0.0)
        return bag_truth(names, head, centre, options.clock_offset), True

    table = read_truth(file)
    per_second = 1e9 if _first_time(table) > 1e9 * _EPOCH_SECONDS else 1.0
    table = table.retimed(lambda times: times / per_second + options.clock_offset)
    if head and _first_time(table) > _EPOCH_SECONDS:
        return table.retimed(lambda times: times - head.start_ns / 1e9), True
    return table, False


def check_overlap(truth: Truth, duration: float, path: Path) -> None:
    """Refuse truth that says nothing of the first `duration` seconds of the input at `path`."""
    known = [span for span in outside(truth.unknown) if span[0] < duration and span[1] > 0]
    spans = [source.extent for source in truth.sources if source.extent]
    if not known:
        spans = list(outside(truth.unknown))
    elif not spans or any(start < duration and end > 0 for start, end in spans):
        return
    runs = "is never known"
    if spans:
        runs = f"runs from {min(s for s, _ in spans):.1f} to {max(e for _, e in spans):.1f} s"
    raise InputError(
        f"The truth {runs}, but {path} runs from 0 to {duration:.1f} s. "
        "If their clocks differ, give --clock-offset."
    )


def _first_time(truth: Truth) -> float:
    return float(np.min([source.times[0] for source in truth.sources] or [0]))
