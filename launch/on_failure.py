"""What follows the failure of a node of the XML launch files, which cannot ask for an exit status.

A node's GHRTF_ON_FAILURE is `respawn`, to start it again unless its input was bad, or `fail`, to
end the launch. The launcher's own status is 1 only if something raises in it.
"""

import time

from launch.actions import ExecuteProcess, OpaqueFunction, RegisterEventHandler, TimerAction
from launch.event_handlers import OnProcessExit, OnShutdown
from launch.events import Shutdown
from launch.events.process import ProcessExited
from launch.logging import get_logger

from ghrtf_array.errors import BAD_INPUT
from launch import Action, LaunchContext, LaunchDescription

# In seconds. The wait doubles while a node keeps crashing.
FIRST_WAIT, LONGEST_WAIT, STEADY_RUN = 1.0, 30.0, 60.0


class Supervisor:
    def __init__(self) -> None:
        self._refused: list[str] = []
        self._crashes: dict[tuple[str, ...], tuple[float, float]] = {}

    def on_exit(self, event: ProcessExited, context: LaunchContext) -> Action | None:
        policy = (event.env or {}).get("GHRTF_ON_FAILURE")
        name = event.process_name.rpartition("-")[0]
        if not policy or not event.returncode or context.is_shutdown:
            return None
        if policy == "fail":
            raise RuntimeError(f"{name} has failed. See what it said above.")
        if event.returncode == BAD_INPUT:
            self._refused.append(name)
            return None
        wait = self._wait(tuple(event.cmd))
        get_logger("ghrtf_array").warning(f"{name} has crashed, and starts again in {wait:g} s.")
        again = ExecuteProcess(
            cmd=event.cmd, name=name, cwd=event.cwd, env=event.env, prefix="", output="screen"
        )
        return TimerAction(period=wait, actions=[again])

    def on_shutdown(self, event: Shutdown, _: LaunchContext) -> None:
        """Fail only when nothing else runs, so that a robot's other nodes are never stopped."""
        refused, self._refused = self._refused, []
        if refused and event.reason == "idle":
            raise RuntimeError(f"Bad input has ended {', '.join(refused)}. See above.")

    def _wait(self, command: tuple[str, ...]) -> float:
        now = time.monotonic()
        last, wait = self._crashes.get(command, (-float("inf"), 0.0))
        wait = FIRST_WAIT if now - last > wait + STEADY_RUN else min(2 * wait, LONGEST_WAIT)
        self._crashes[command] = now, wait
        return wait


def supervise(context: LaunchContext) -> list[Action]:
    """Register one supervisor, however many heads are launched."""
    if "ghrtf_supervised" in context.get_locals_as_dict():
        return []
    context.extend_globals({"ghrtf_supervised": True})
    supervisor = Supervisor()
    return [
        RegisterEventHandler(OnProcessExit(on_exit=supervisor.on_exit)),
        RegisterEventHandler(OnShutdown(on_shutdown=supervisor.on_shutdown)),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([OpaqueFunction(function=supervise)])
