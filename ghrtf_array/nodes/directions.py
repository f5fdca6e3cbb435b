"""directions_node: `sources` in degrees, for a terminal, where a point cloud is only bytes."""

import logging
import time
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2

from ghrtf_array.listen.estimates import CSV_HEADER, Estimate, csv_rows
from ghrtf_array.nodes.base import BaseNode
from ghrtf_array.nodes.messages import sources_of
from ghrtf_array.transforms import stamp_ns

_log = logging.getLogger(__name__)

_PATIENCE = 5.0
"""In seconds."""


class DirectionsNode(BaseNode):
    """Prints the table of `ghrtf locate`, with stamps for times."""

    def __init__(self) -> None:
        super().__init__("directions_node")
        self._due = time.monotonic() + _PATIENCE
        print(CSV_HEADER, end="", flush=True)
        # Best effort, so that a slow terminal never holds up doa_node.
        self.subscribe(PointCloud2, "sources", self._print, qos_profile_sensor_data)
        self.every(1.0, self._check)

    def _print(self, cloud: Any) -> None:
        self._due = time.monotonic() + _PATIENCE
        estimate = Estimate(stamp_ns(cloud.header.stamp) / 1e9, sources_of(cloud))
        print(csv_rows(estimate), end="", flush=True)

    def _check(self) -> None:
        if time.monotonic() > self._due:
            self._due = float("inf")
            topic = self.resolve_topic_name("sources")
            _log.warning("Nothing comes on %s. Check doa_node, and its namespace.", topic)
