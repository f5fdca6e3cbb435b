"""A privacy switch: a service that stops the capture and releases the device."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from ghrtf_array.nodes.base import LATCHED, BaseNode
from ghrtf_array.nodes.options import PAUSED_TOPIC, PauseOptions
from ghrtf_array.paths import user_path

_log = logging.getLogger(__name__)

_SECONDS_TO_RELEASE = 5.0


class PauseSwitch:
    """Serves `~/pause`. A pause leaves a file, so that no restart turns the microphones on."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        name = f"{os.environ.get('ROS_DOMAIN_ID') or 0}{node.get_fully_qualified_name()}"
        home = user_path(os.environ.get("ROS_HOME") or "~/.ros")
        self._mark = home / f"ghrtf_paused_{name.replace('/', '.')}"
        self._interrupt, self._released = threading.Event(), threading.Event()
        self._changed = threading.Condition()
        self._state = node.publisher(Bool, PAUSED_TOPIC, LATCHED)
        self.is_paused = self._mark.exists() or node.parameters[PauseOptions].start_paused
        self._released.set()
        self._announce()
        node.create_service(SetBool, "~/pause", self._serve)

    def run(self, capture: Callable[[threading.Event], None]) -> None:
        """Call `capture` whenever it is wanted. It must return once its event is set."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: not self.is_paused or self._node.stopping.is_set())
                if self._node.stopping.is_set():
                    return
                self._interrupt.clear()
                self._released.clear()
            capture(self._interrupt)
            self._released.set()

    def stop(self) -> None:
        """Make `run` return."""
        with self._changed:
            self._node.stopping.set()
            self._interrupt.set()
            self._changed.notify()

    def _serve(self, request: Any, response: Any) -> Any:
        with self._changed:
            self.is_paused = request.data
            if self.is_paused:
                self._interrupt.set()
            self._changed.notify()
        problem = self._remember()
        if self.is_paused and not self._released.wait(_SECONDS_TO_RELEASE):
            problem = "No audio is published, but the device's driver has not yet let it go."
        self._announce()
        done = "Paused, and the device is released." if self.is_paused else "Resumed."
        response.success, response.message = problem is None, problem or done
        return response

    def _remember(self) -> str | None:
        try:
            if self.is_paused:
                self._mark.parent.mkdir(parents=True, exist_ok=True)
                self._mark.touch()
            else:
                with suppress(FileNotFoundError, NotADirectoryError):
                    self._mark.unlink()
        except OSError as error:
            return f"Done, but a restart would undo it ({error}). Make ROS_HOME writable."
        return None

    def _announce(self) -> None:
        self._state.publish(Bool(data=self.is_paused))
        if self.is_paused:
            service = self._node.resolve_service_name("~/pause")
            _log.warning("Capture is paused, until %s is called with false.", service)
