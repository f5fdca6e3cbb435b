"""doa_node: the directions of sound sources."""

from geometry_msgs.msg import Vector3Stamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.listen.pipeline import Heard
from ghrtf_array.nodes.base import LATCHED
from ghrtf_array.nodes.listening import ListeningNode
from ghrtf_array.nodes.messages import direction_message, header, sources_message
from ghrtf_array.nodes.options import MarkerOptions
from ghrtf_array.nodes.scene import array_transforms, head_markers, source_markers

_DEPTH = 100
# RViz's display is transient local, for design_node's sake, and would not match a volatile topic.
_MARKERS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class DoaNode(ListeningNode):
    """Publishes `doa`, `sources`, `markers` and the array's frames, and any cleaned audio."""

    is_first = True

    def __init__(self) -> None:
        super().__init__("doa_node", {"locate": LocateOptions}, MarkerOptions)
        self._doa = self.publisher(Vector3Stamped, "doa", _DEPTH)
        self._sources = self.publisher(PointCloud2, "sources", _DEPTH)
        self._markers = self.publisher(MarkerArray, "markers", _MARKERS)
        transforms = array_transforms(self.model, self.orientation.mount, self.now_ns())
        self.publisher(TFMessage, "/tf_static", LATCHED).publish(transforms)
        mesh = self.parameters[MarkerOptions].head_mesh
        head = head_markers(self.model, self.orientation.mount, mesh)
        self.every(1.0, lambda: self._markers.publish(head))
        self.start()

    def publish(self, heard: Heard) -> None:
        for estimate in heard.estimates:
            stamped = header(self.stamp_at(estimate.time), self.frame)
            if estimate.attended:
                self._doa.publish(direction_message(stamped, estimate.attended.direction))
            self._sources.publish(sources_message(stamped, estimate.sources))
            if estimate.sources and self._markers.get_subscription_count():
                self._markers.publish(source_markers(stamped, estimate.sources))
