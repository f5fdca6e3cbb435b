"""Starting after, and ending with, other nodes of the same namespace."""

import logging
import time
from collections.abc import Callable

from ghrtf_array.nodes.base import TICK, BaseNode
from ghrtf_array.nodes.options import PeerOptions

_log = logging.getLogger(__name__)

_SECONDS_FOR_LEADER = 20


class Peers:
    """Calls `begin` once the nodes of `wait_for` are found, and ends with that of `end_with`."""

    def __init__(self, node: BaseNode, begin: Callable[[], None]) -> None:
        self._node, self._options = node, node.parameters[PeerOptions]
        self._begin: Callable[[], None] | None = begin
        self._leader_due = time.monotonic() + _SECONDS_FOR_LEADER
        self._look()
        if self._options != PeerOptions():
            node.every(TICK, self._look)

    def _look(self) -> None:
        here, leader = self._node.get_namespace(), self._options.end_with
        found = {
            name for name, space in self._node.get_node_names_and_namespaces() if space == here
        }
        if self._begin and found.issuperset(self._options.wait_for):
            self._begin()
            self._begin = None
        if leader in found:
            self._leader_due = 0.0
        elif leader and time.monotonic() > self._leader_due:
            _log.info("Ending, because %s is not running.", leader)
            self._node.finish()
