"""The `main` of every node. It imports little, so that it can act before numpy and ROS load."""

from __future__ import annotations

import ctypes
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ghrtf_array.errors import InputError, fail, missing_library

if TYPE_CHECKING:
    from ghrtf_array.nodes.base import BaseNode


def run(module: str, node_class: str, *, one_thread: bool = True) -> int:
    """Import and spin a `BaseNode` until it finishes or is signalled. Return the exit status.

    `one_thread` keeps BLAS from starting threads, which only spin on a block of audio.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    if one_thread:
        for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
    try:
        return _spin(_load(module, node_class), lambda: bool(signals))
    except (InputError, OSError) as error:
        return fail(Path(sys.argv[0]).stem, error)
    except ModuleNotFoundError as error:
        return fail(Path(sys.argv[0]).stem, missing_library(error))


def _load(module: str, node_class: str) -> Callable[[], BaseNode]:
    try:
        return getattr(importlib.import_module(module), node_class)
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package == "audio_common_msgs":
            raise InputError(
                "The audio_common_msgs of ros-drivers/audio_common is missing, or hidden by the "
                "other package of that name. Install ros-$ROS_DISTRO-audio-common-msgs, and source "
                "no workspace that has the other."
            ) from error
        if package == "rclpy" or package.endswith(("_msgs", "_srvs", "_interfaces")):
            raise InputError(
                f"The ROS package {package} is missing. Source your ROS 2 set-up, and run rosdep."
            ) from error
        raise


def _spin(make_node: Callable[[], BaseNode], signalled: Callable[[], bool]) -> int:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    try:
        # rclpy's own handlers would end the context under threads that still publish.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot use the arguments. Correct them: {error}") from error
    logger = logging.getLogger("ghrtf_array")
    logger.setLevel(logging.INFO)
    node = make_node()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    _settle_memory()
    try:
        while node.status is None and not signalled():
            node.spin_once(executor)
    except (InputError, OSError) as error:
        node.finish(fail(Path(sys.argv[0]).stem, error))
    finally:
        stopped = node.close()
    if not stopped:
        # A thread is stuck in a driver or a solve, and Python's own exit would wait for it.
        sys.stdout.flush()
        os._exit(node.status or 0)
    node.destroy_node()
    rclpy.shutdown()
    return node.status or 0


def _settle_memory() -> None:
    # A full collection of all that the imports made would hold up the audio.
    gc.freeze()
    # glibc keeps what building the tables freed, some 30 MB, unless asked for it.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


# The executables, which setup.py names.
capture_node = partial(run, "ghrtf_array.nodes.capture", "CaptureNode")
doa_node = partial(run, "ghrtf_array.nodes.doa", "DoaNode")
beamformer_node = partial(run, "ghrtf_array.nodes.beamformer", "BeamformerNode")
voices_node = partial(run, "ghrtf_array.nodes.voices", "VoicesNode")
directions_node = partial(run, "ghrtf_array.nodes.directions", "DirectionsNode")
replay_node = partial(run, "ghrtf_array.nodes.workstation.replay", "ReplayNode")
design_node = partial(run, "ghrtf_array.nodes.workstation.designer", "DesignNode", one_thread=False)
