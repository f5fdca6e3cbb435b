"""doa_node: the directions of sound sources."""

from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.frames import BLOCK_HOPS, HOP_SECONDS
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.nodes.base import LATCHED
from ghrtf_array.nodes.feed import Piece
from ghrtf_array.nodes.listening import ListeningNode
from ghrtf_array.nodes.messages import direction_message, header, sources_message
from ghrtf_array.nodes.options import MarkerOptions
from ghrtf_array.nodes.scene import array_transforms, head_markers, source_markers

_DEPTH = 100
_HALF_WINDOW = (BLOCK_HOPS + 1) * HOP_SECONDS / 2
"""The seconds from an estimate's time to the newest sound in it."""


class DoaNode(ListeningNode[Localiser]):
    """Publishes `doa`, `sources`, `markers` and the array's frames."""

    def __init__(self) -> None:
        super().__init__("doa_node", LocateOptions, MarkerOptions)
        self.parameters.on_change(LocateOptions, lambda options: self.stage.configure(options))
        self._doa = self.publisher(Vector3Stamped, "doa", _DEPTH)
        self._sources = self.publisher(PointCloud2, "sources", _DEPTH)
        self._markers = self.publisher(MarkerArray, "markers")
        transforms = array_transforms(self.model, self.orientation.link, self.now_ns())
        self.publisher(TFMessage, "/tf_static", LATCHED).publish(transforms)
        mesh = self.parameters[MarkerOptions].head_mesh
        head = head_markers(self.model, self.orientation.link, mesh)
        self.every(1.0, lambda: self._markers.publish(head))
        self.start()

    def make_stage(self, sample_rate: int, noise: NoiseProfile | None) -> Localiser:
        return Localiser(self.model, sample_rate, self.parameters[LocateOptions], noise)

    def process(self, piece: Piece) -> None:
        if piece.gap:
            self.stage.skip(piece.gap)
        if self.orientation.fixed_frame and len(piece.samples) >= self.stage.frames_wanted:
            middle = piece.position + self.stage.frames_wanted - _HALF_WINDOW * self.sample_rate
            self.stage.orient(self.orientation.to_fixed(self.stamp_ns(middle)))
        for estimate in self.stage.push(piece.samples):
            self._publish(estimate)

    def _publish(self, estimate: Estimate) -> None:
        stamped = header(self.stamp_ns(estimate.time * self.sample_rate), self.frame)
        if estimate.sources:
            self._doa.publish(direction_message(stamped, estimate.sources[0].direction))
        self._sources.publish(sources_message(stamped, estimate.sources))
        if estimate.sources and self._markers.get_subscription_count():
            self._markers.publish(source_markers(stamped, estimate.sources))
