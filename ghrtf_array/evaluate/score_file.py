"""Scored runs, as files and as text."""

import dataclasses
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ghrtf_array.evaluate.matching import STEP
from ghrtf_array.evaluate.report import measure_rows, write_evaluation_report
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.files.access import atomic_folder, write_json
from ghrtf_array.listen.estimates import CSV_HEADER, csv_rows

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Evaluation:
    """Runs side by side. The first is the one that `metrics.json` has at its top level."""

    runs: Sequence[Run]
    out: Path
    warnings: Sequence[str] = ()

    @property
    def passed(self) -> bool:
        """Whether every limit is met."""
        return not any(run.failures for run in self.runs)

    def write(self) -> None:
        """Write `metrics.json`, each run's estimates and `report.html`, all or none."""
        names = ["estimates.csv", *(f"estimates_{n}.csv" for n in range(2, len(self.runs) + 1))]
        runs = [_described(run, name) for run, name in zip(self.runs, names, strict=True)]
        metrics = {
            "format_version": FORMAT_VERSION,
            **dataclasses.asdict(self.runs[0].score),
            "passed": self.passed,
            "step_s": STEP,
            "warnings": self.warnings,
            "runs": runs,
        }
        with atomic_folder(self.out) as folder:
            write_json(folder / "metrics.json", metrics)
            for run, name in zip(self.runs, names, strict=True):
                with (folder / name).open("w", encoding="utf-8") as file:
                    file.write(CSV_HEADER)
                    file.writelines(map(csv_rows, run.tracks))
            write_evaluation_report(folder / "report.html", self.runs, self.warnings)

    def summary(self) -> str:
        """Return a table with a column for each run, then notes, failures and where to look."""
        several = len(self.runs) > 1
        titles = [f"{n}: {run.name}" if several else run.name for n, run in enumerate(self.runs, 1)]
        rows = measure_rows(self.runs, brief=True)
        if several:
            rows.insert(0, ["", *(str(n) for n in range(1, len(self.runs) + 1))])
        widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
        table = [
            f"  {label:{widths[0]}}" + "".join(map(str.rjust, cells, widths[1:]))
            for label, *cells in rows
        ]
        notes = dict.fromkeys(note for run in self.runs for note in run.notes)
        failures = [f"FAILED {run.name}: {fault}." for run in self.runs for fault in run.failures]
        lines = [*titles, *table, *(textwrap.fill(note, 100) for note in notes), *failures]
        return "\n".join([*lines, f"Report: {self.out / 'report.html'}"])


def _described(run: Run, estimates_file: str) -> dict[str, object]:
    return {
        "name": run.name,
        **run.origin,
        "estimates_file": estimates_file,
        **dataclasses.asdict(run.score),
        "unscored_s": run.unscored_s,
        "activity": "truth" if run.truth.marks_activity else run.activity,
        "gate_deg": run.options.gate,
        "notes": run.notes,
        "failures": run.failures,
    }
