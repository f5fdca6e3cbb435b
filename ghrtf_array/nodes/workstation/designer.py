"""What `ghrtf design` does, with progress on topics and the result as markers."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose
from std_msgs.msg import ColorRGBA, Float32, String
from visualization_msgs.msg import Marker, MarkerArray

from ghrtf_array.design.job import design_arrays
from ghrtf_array.design.options import DESIGN_OPTIONS, DesignJob
from ghrtf_array.design.rating import RatedHead, Rating
from ghrtf_array.design.report_view import element_colours
from ghrtf_array.nodes.base import LATCHED, BaseNode
from ghrtf_array.nodes.messages import header, xyz
from ghrtf_array.nodes.scene import microphone_marker
from ghrtf_array.options import Options, option

_log = logging.getLogger(__name__)

_WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
_LABEL_HEIGHT = 0.02


@dataclass(frozen=True)
class DesignNodeOptions(Options):
    """What only the node takes."""

    stay: bool = option(True, "Keep running when the design is written, to serve its markers.")


class _StoppedError(Exception):
    """Unwinds the design, and so removes its unfinished files."""


class DesignNode(BaseNode):
    """Publishes `status` (the stage), `progress` (of that stage, 0 to 1) and `markers`."""

    def __init__(self) -> None:
        super().__init__("design_node", *DESIGN_OPTIONS, DesignNodeOptions)
        self._status = self.publisher(String, "status", LATCHED)
        self._progress = self.publisher(Float32, "progress", LATCHED)
        self._markers = self.publisher(MarkerArray, "markers", LATCHED)
        self._stage = ""
        self.work(self._design)

    def _design(self) -> None:
        parts: list[Any] = [self.parameters[options] for options in DESIGN_OPTIONS]
        try:
            self._report("Preparing the head", 0.0)
            design = design_arrays(DesignJob(*parts), self._report)
            self._markers.publish(design_markers(design.ratings[-1], design.head))
            for line in design.summary().splitlines():
                _log.info("%s", line)
            self._report("Done", 1.0)
        except _StoppedError:
            return
        if not self.parameters[DesignNodeOptions].stay:
            self.finish()

    def _report(self, stage: str, fraction: float) -> None:
        if self.stopping.is_set():
            raise _StoppedError
        if stage != self._stage:
            self._stage = stage
            self._status.publish(String(data=stage))
            _log.info("%s.", stage)
        self._progress.publish(Float32(data=float(fraction)))


def design_markers(rating: Rating, head: RatedHead) -> Any:
    """Return the head in the report's colours, the microphones, and their channel numbers."""
    surface = head.database.surface
    # A stamp of zero means the latest transform, so the markers outlive tf's buffer.
    mount = rating.model.mounted()
    common = {"header": header(0, mount.link), "frame_locked": True}
    to_link = mount.rotation.T
    colours = element_colours(rating, head).tolist()
    shades = [ColorRGBA(r=r, g=g, b=b, a=a) for r, g, b, a in colours]
    skin = Marker(
        ns="head",
        type=Marker.TRIANGLE_LIST,
        scale=xyz(np.ones(3)),
        color=_WHITE,
        points=[xyz(corner, Point) for corner in surface.triangles.reshape(-1, 3) @ to_link],
        colors=[shade for shade in shades for _ in range(3)],
        **common,
    )
    microphones = microphone_marker(common["header"], rating.positions @ to_link)
    labels = [
        Marker(
            ns="channels",
            id=channel,
            type=Marker.TEXT_VIEW_FACING,
            text=str(channel),
            pose=Pose(position=xyz(place, Point)),
            scale=xyz([0, 0, _LABEL_HEIGHT]),
            color=_WHITE,
            **common,
        )
        for channel, place in enumerate(rating.above(_LABEL_HEIGHT) @ to_link, 1)
    ]
    return MarkerArray(markers=[skin, microphones, *labels])
