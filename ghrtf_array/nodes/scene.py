"""The array and its sources, for tf and RViz."""

import colorsys
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Quaternion, TransformStamped
from std_msgs.msg import ColorRGBA
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import to_angles
from ghrtf_array.listen.estimates import Source
from ghrtf_array.listen.orientation import array_frame
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.nodes.messages import header, xyz
from ghrtf_array.transforms import Mount, quaternion

_SKIN = ColorRGBA(r=0.8, g=0.8, b=0.8, a=0.6)
_MICROPHONE = ColorRGBA(r=0.9, g=0.35, b=0.1, a=1.0)
_TYPICAL_RADIUS = 0.09
_GOLDEN_TURN = 0.382
_LIFETIME = Duration(nanosec=300_000_000)


def array_transforms(model: ArrayModel, mount: Mount, stamp_ns: int) -> Any:
    """Return the frame of the array's centre on its link, and each microphone's in that."""
    link, centre = mount.frame, array_frame(mount.frame)
    frames = [(link, centre, np.array(model.centre))]
    for name, offset in zip(model.names, _offsets(model), strict=False):
        frames.append((centre, link + "_" + re.sub(r"\W+", "_", name), offset))
    message = TFMessage()
    if mount.is_turned:
        turned = TransformStamped(header=header(stamp_ns, mount.link), child_frame_id=link)
        x, y, z, w = quaternion(mount.rotation).tolist()
        turned.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
        message.transforms.append(turned)
    for parent, child, offset in frames:
        transform = TransformStamped(header=header(stamp_ns, parent), child_frame_id=child)
        transform.transform.translation = xyz(offset)
        message.transforms.append(transform)
    return message


def voice_transform(stamped: Any, voice: str, direction: Floats) -> Any:
    """Return the frame `voice_ID`: a metre out towards a talker, with its x axis pointing on."""
    transform = TransformStamped(header=stamped, child_frame_id=f"voice_{voice}")
    transform.transform.translation = xyz(direction)
    half_yaw, half_pitch = np.radians(to_angles(direction)) / (2, -2)
    turn = np.outer([np.cos(half_yaw), np.sin(half_yaw)], [np.cos(half_pitch), np.sin(half_pitch)])
    w, y, z, minus_x = turn.ravel().tolist()
    transform.transform.rotation = Quaternion(x=-minus_x, y=y, z=z, w=w)
    return transform


def head_markers(model: ArrayModel, mount: Mount, mesh: str | None) -> Any:
    """Return the head, as `mesh` or as a sphere inside the microphones, and the microphones."""
    offsets, centre = _offsets(model), header(0, array_frame(mount.frame))
    if mesh:
        head = Marker(header=header(0, mount.link), type=Marker.MESH_RESOURCE, mesh_resource=mesh)
        head.scale = xyz([1, 1, 1])
    else:
        radius = np.linalg.norm(offsets, axis=1).min() if len(offsets) else _TYPICAL_RADIUS
        head = Marker(header=centre, type=Marker.SPHERE, scale=xyz([2 * max(radius, 0.01)] * 3))
    head.ns, head.color, head.frame_locked = "head", _SKIN, True
    return MarkerArray(
        markers=[head, microphone_marker(centre, offsets)] if len(offsets) else [head]
    )


def microphone_marker(stamped: Any, positions: Floats) -> Any:
    """Return a ball at each of `positions` (microphones, 3), in the frame of `stamped`."""
    return Marker(
        header=stamped,
        ns="microphones",
        type=Marker.SPHERE_LIST,
        scale=xyz([0.01] * 3),
        color=_MICROPHONE,
        frame_locked=True,
        points=[xyz(position, Point) for position in positions],
    )


def source_markers(stamped: Any, sources: Sequence[Source]) -> Any:
    """Return an arrow for each source, in its track's colour and as solid as it is certain."""
    arrows = []
    for source in sources:
        red, green, blue = colorsys.hsv_to_rgb(source.id * _GOLDEN_TURN % 1, 0.8, 0.95)
        arrow = Marker(
            header=stamped,
            ns="sources",
            id=source.id,
            type=Marker.ARROW,
            points=[xyz(metres * source.direction, Point) for metres in (0.15, 0.6)],
            scale=xyz([0.015, 0.04, 0.06]),
            color=ColorRGBA(r=red, g=green, b=blue, a=0.3 + 0.7 * float(source.confidence)),
            lifetime=_LIFETIME,
        )
        arrows.append(arrow)
    return MarkerArray(markers=arrows)


def _offsets(model: ArrayModel) -> Floats:
    return np.zeros((0, 3)) if model.positions is None else model.positions - model.centre
