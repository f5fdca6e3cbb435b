"""A node's line on /diagnostics."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ghrtf_array.nodes.base import TICK, BaseNode
from ghrtf_array.nodes.messages import header

PAUSED = "Capture is paused."
_PERIOD = 1.0
_LINGER = 5.0


@dataclass(frozen=True)
class Report:
    """How a node is doing."""

    error: str | None
    """Why it does not work, if it does not."""
    warnings: list[str]
    figures: Mapping[str, object]


class Diagnostics:
    """Publishes `report()`, with the process's load, each second and whenever its error changes."""

    def __init__(self, node: BaseNode, hardware: str, report: Callable[[], Report]) -> None:
        self._node, self._hardware, self._report = node, hardware, report
        self._publisher = node.publisher(DiagnosticArray, "/diagnostics")
        self._error: str | None = None
        self._time, self._cpu = time.monotonic(), time.process_time()
        node.every(TICK, self._check)

    def _check(self) -> None:
        report, now, cpu = self._report(), time.monotonic(), time.process_time()
        if report.error == self._error and now - self._time < 0.9 * _PERIOD:
            return
        load = (cpu - self._cpu) / (now - self._time)
        self._error, self._time, self._cpu = report.error, now, cpu
        level = DiagnosticStatus.WARN if report.warnings else DiagnosticStatus.OK
        figures = {**report.figures, "load_percent": f"{100 * load:.1f}"}
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if report.error else level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: audio",
            message=report.error or " ".join(report.warnings) or "Audio flows.",
            hardware_id=self._hardware,
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
        stamped = header(self._node.now_ns(), "")
        self._publisher.publish(DiagnosticArray(header=stamped, status=[status]))


class Recent:
    """Tells whether a count has risen in the last few seconds, so that a warning can be seen."""

    def __init__(self) -> None:
        self._count, self._until = 0.0, 0.0

    def rose(self, count: float) -> bool:
        """Take the present count."""
        if count > self._count:
            self._count, self._until = count, time.monotonic() + _LINGER
        return time.monotonic() < self._until
