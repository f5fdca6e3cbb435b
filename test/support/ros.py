"""A private ROS graph on this machine, with real node processes and a node that watches them.

with Graph(tmp_path) as graph:
    directions = graph.record(Vector3Stamped, "doa")
    node = graph.start("doa_node", array=path)
    graph.wait(lambda: directions)
"""

import itertools
import json
import os
import random
import sys
import threading
from contextlib import ExitStack

import pytest

from support.launch import read_launch
from support.processes import PATIENCE, Process, wait_until

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

# Tests that run side by side never share a domain.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_OURS = range(20 + _WORKER, 100, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")))
_DOMAINS = itertools.cycle(random.SystemRandom().sample(_OURS, len(_OURS)))


class Graph:
    """Each has a domain of its own, so that nothing lingers from one test to the next."""

    def __init__(self, folder):
        self.folder = folder
        self.domain = next(_DOMAINS)
        self.processes = []
        self._stack = ExitStack()

    def __enter__(self):
        from rclpy.executors import SingleThreadedExecutor

        patch = self._stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("ROS_DOMAIN_ID", str(self.domain))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            patch.setenv("ROS_LOCALHOST_ONLY", "1")
        for name in (
            "ROS_STATIC_PEERS",
            "ROS_DISCOVERY_SERVER",
            "CYCLONEDDS_URI",
            "FASTRTPS_DEFAULT_PROFILES_FILE",
            "FASTDDS_DEFAULT_PROFILES_FILE",
        ):
            patch.delenv(name, raising=False)
        patch.setenv("ROS_HOME", str(self.folder / "ros-home"))
        patch.setenv("ROS_LOG_DIR", str(self.folder / "ros-log"))
        patch.setenv("AMENT_PREFIX_PATH", os.environ.get("AMENT_PREFIX_PATH", sys.prefix))

        self._context = rclpy.Context()
        self._context.init(args=[])
        self.node = rclpy.create_node("watcher", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing = False
        self._spinner = threading.Thread(target=self._spin, daemon=True)
        self._spinner.start()
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()
        self._closing = True
        self._spinner.join()
        # Until then it holds a wait set of the very entities that are destroyed next.
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        self._stack.close()

    def _spin(self):
        while not self._closing:
            self._executor.spin_once(0.1)

    def start(self, executable, *ros_arguments, env=None, **parameters):
        """Start one of the package's nodes. `env` adds to the environment."""
        for name, value in parameters.items():
            ros_arguments += ("-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}")
        main = (
            f"import sys; sys.argv[0] = {executable!r}; "
            f"from ghrtf_array.nodes.runner import {executable}; sys.exit({executable}())"
        )
        command = [sys.executable, "-c", main, "--ros-args", *ros_arguments]
        log = self.folder / f"{executable}-{self.domain}-{len(self.processes)}.log"
        self.processes.append(Process(command, log, {**os.environ, **(env or {})}))
        return self.processes[-1]

    def launch(self, file, env=None, **arguments):
        """Start the nodes of a shipped launch file, and return their processes by executable."""
        planned = {node.executable: node for node in read_launch(file, **arguments).nodes}
        replay = planned.pop("replay_node", None)
        nodes = {
            name: self.start(name, *each.ros_arguments, env=env) for name, each in planned.items()
        }
        if replay:
            self._hear_from(nodes)
            nodes["replay_node"] = self.start("replay_node", *replay.ros_arguments, env=env)
        return nodes

    def _hear_from(self, nodes):
        """Wait until the nodes know of our subscriptions: a replay can be over sooner than that.

        DDS tells of subscriptions in order, so a message for the newest vouches for them all.
        """
        from diagnostic_msgs.msg import DiagnosticArray

        arrays = self.record(DiagnosticArray, "/diagnostics")
        for name in nodes:
            self.wait(lambda n=name: any(n in a.status[0].name for a in list(arrays)), name)

    def wait(self, condition, what="the condition", timeout=PATIENCE):
        """Wait for `condition()` and return it. A failure shows what the nodes have said."""

        def explain():
            return "\n".join([what, *(process.output for process in self.processes)])

        def met():
            assert not any("Traceback" in p.output for p in self.processes), explain()
            return condition()

        return wait_until(met, explain, timeout)

    def record(self, kind, topic, *, latched=False):
        """Return a list that grows with each message on `topic`."""
        messages = []
        self.node.create_subscription(kind, topic, lambda m: messages.append(m), qos(latched))
        return messages

    def publisher(self, kind, topic, *, latched=False, reliable=True):
        return self.node.create_publisher(kind, topic, qos(latched, reliable))

    def call(self, kind, service, **fields):
        """Call a service and return its response."""
        return self.begin_call(kind, service, **fields)()

    def begin_call(self, kind, service, **fields):
        """Call a service, and return a function that waits for its response."""
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, service)
        future = client.call_async(kind.Request(**fields))
        return lambda: self.wait(future.result, f"an answer from {service}")

    def set_parameter(self, node, name, value):
        """Return the result, with `successful` and `reason`."""
        from rcl_interfaces.srv import SetParameters

        parameter = rclpy.Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, f"{node}/set_parameters", parameters=[parameter]).results[0]


def qos(latched=False, reliable=True):
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    return QoSProfile(
        depth=2000,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
    )
