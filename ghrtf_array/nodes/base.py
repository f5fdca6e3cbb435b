"""What all nodes share: parameters, logging, a worker thread and a clean end."""

import logging
import threading
from collections.abc import Callable, Collection
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ghrtf_array.audio.clock_follower import LONGEST_SIMULATED_SLEW, LONGEST_SLEW
from ghrtf_array.nodes.parameters import Parameters
from ghrtf_array.options import Options

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TICK = 0.25
"""The seconds between a node's periodic jobs. They share a timer, as each waking is dear."""
_SECONDS_TO_STOP = 2.0
_MOST_AT_ONCE = 2000
"""Calls of the executor, so that a flood cannot hold up a deferred job for ever."""


class BaseNode(Node):  # type: ignore[misc]
    """A node for `runner.run`. Its callbacks all run in one thread, so they need no locks.

    Each field of `classes` becomes a parameter; `others` are names meant for sibling nodes.
    """

    def __init__(self, name: str, *classes: type[Options], others: Collection[str] = ()) -> None:
        super().__init__(name)
        self.status: int | None = None
        """The exit status, once the node has finished."""
        self.stopping = threading.Event()
        """Set when the worker must return."""
        self._worker: threading.Thread | None = None
        self._failure: Exception | None = None
        self._ticks = self._served = 0
        self._deferred: Callable[[], None] | None = None
        self._jobs: list[tuple[int, Callable[[], None]]] = []
        self._log = _RosLog(self.get_logger())
        logging.getLogger("ghrtf_array").addHandler(self._log)
        self.parameters = Parameters(self, *classes, others=others)
        # Python sees a signal only when the executor wakes, so this timer must always run.
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def now_ns(self) -> int:
        """Return ROS time in nanoseconds."""
        return int(self.get_clock().now().nanoseconds)

    @property
    def is_simulated(self) -> bool:
        """Whether ROS time comes from /clock."""
        return bool(self.get_parameter("use_sim_time").value)

    @property
    def longest_slew(self) -> float:
        """The seconds by which ROS time must go back for a device's stamps to go back too."""
        return LONGEST_SIMULATED_SLEW if self.is_simulated else LONGEST_SLEW

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call `callback` periodically in real time, even while simulated time stands still."""
        self._jobs.append((max(round(seconds / TICK), 1), callback))

    def publisher(self, kind: type, topic: str, qos: Any = 10) -> Any:
        """Create a publisher without rclpy's event handlers, which it polls at every message."""
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=events)

    def subscribe(self, kind: type, topic: str, callback: Callable[[Any], None], qos: Any) -> Any:
        """Create a subscription, likewise without event handlers."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)

        def counted(message: Any) -> None:
            self._served += 1
            callback(message)

        return self.create_subscription(kind, topic, counted, qos, event_callbacks=events)

    def when_idle(self, job: Callable[[], None]) -> None:
        """Call `job` once, when every message that is waiting has been handed over."""
        self._deferred = job

    def spin_once(self, executor: Any) -> None:
        """Wait for a callback and run it, and then any job that it has left for `when_idle`."""
        executor.spin_once()
        if not self._deferred:
            return
        # After each round of callbacks, rclpy spends one call on finding that the round is over.
        is_round_over = True
        for _ in range(_MOST_AT_ONCE):
            served = self._served
            executor.spin_once(0)
            if self._served == served and is_round_over:
                break
            is_round_over = self._served == served
        job, self._deferred = self._deferred, None
        job()

    def work(self, job: Callable[[], None]) -> None:
        """Run `job` in the worker thread. What it raises ends the node, as in a callback."""

        def guarded() -> None:
            try:
                job()
            except Exception as error:
                self._failure = error

        self._worker = threading.Thread(target=guarded, daemon=True)
        self._worker.start()

    def finish(self, status: int = 0) -> None:
        """End the node with this exit status. Any thread may call it."""
        self.status = status

    def close(self) -> bool:
        """Ask the worker to stop, and return whether it has."""
        self.stopping.set()
        if self._worker:
            self._worker.join(_SECONDS_TO_STOP)
        logging.getLogger("ghrtf_array").removeHandler(self._log)
        return not (self._worker and self._worker.is_alive())

    def _tick(self) -> None:
        if self._failure:
            raise self._failure
        self._ticks += 1
        self._served += 1
        for period, job in list(self._jobs):
            if self._ticks % period == 0:
                job()


class _RosLog(logging.Handler):
    def __init__(self, logger: Any) -> None:
        super().__init__()
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each line of source, so these cannot be one call.
        if record.levelno >= logging.ERROR:
            self._logger.error(record.getMessage())
        elif record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())
