"""Progress on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ghrtf_array.progress import Progress

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Show a bar with the time left for each stage; in a log, a line now and then."""
    if not sys.stderr.isatty():
        yield _ProgressLines()
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    terminal = console.Console(stderr=True)
    with progress.Progress(*columns, console=terminal, redirect_stdout=False) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(stage: str, fraction: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1.0)
            bars.update(tasks[stage], completed=fraction)

        yield show


class _ProgressLines:
    def __init__(self) -> None:
        self._starts: dict[str, tuple[float, float]] = {}
        self._last_line = time.monotonic()

    def __call__(self, stage: str, fraction: float) -> None:
        now = time.monotonic()
        start, first = self._starts.setdefault(stage, (now, fraction))
        if now - self._last_line >= _SECONDS_BETWEEN_LINES and first < fraction < 1:
            left = (now - start) * (1 - fraction) / (fraction - first)
            print(f"ghrtf: {stage}: {fraction:.0%}, {left:.0f} s left", file=sys.stderr)
            self._last_line = now
