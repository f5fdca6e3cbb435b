"""Our values as ROS messages, and back."""

import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Vector3, Vector3Stamped
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.estimates import Source

_POINT = np.dtype([("direction", "<f4", 3), ("id", "<u4"), ("confidence", "<f4")])
_FIELDS = [
    PointField(
        name=name,
        offset=4 * index,
        datatype=PointField.UINT32 if name == "id" else PointField.FLOAT32,
        count=1,
    )
    for index, name in enumerate(("x", "y", "z", "id", "confidence"))
]


def time_message(stamp_ns: int) -> Any:
    """Return a `builtin_interfaces/Time`."""
    seconds, nanoseconds = divmod(max(stamp_ns, 0), 1_000_000_000)
    return Time(sec=seconds, nanosec=nanoseconds)


def header(stamp_ns: int, frame: str) -> Any:
    """Return a `std_msgs/Header`."""
    return Header(stamp=time_message(stamp_ns), frame_id=frame)


def xyz(values: Floats | Sequence[float], kind: type = Vector3) -> Any:
    """Return three numbers as a `Vector3`, or a `Point`."""
    x, y, z = map(float, values)
    return kind(x=x, y=y, z=z)


def direction_message(stamped: Any, direction: Floats) -> Any:
    """Return a `Vector3Stamped` with the header `stamped`."""
    return Vector3Stamped(header=stamped, vector=xyz(direction))


def sources_message(stamped: Any, sources: Sequence[Source]) -> Any:
    """Return a `PointCloud2` with a point, on the unit sphere, for each source."""
    points = np.array([(s.direction, s.id, s.confidence) for s in sources], _POINT)
    return PointCloud2(
        header=stamped,
        height=1,
        width=len(points),
        fields=_FIELDS,
        point_step=_POINT.itemsize,
        row_step=points.nbytes,
        data=array.array("B", points.tobytes()),
        is_dense=True,
    )


def sources_of(cloud: Any) -> tuple[Source, ...]:
    """Undo `sources_message`."""
    return tuple(
        Source(int(point["id"]), point["direction"].astype(float), float(point["confidence"]))
        for point in np.frombuffer(cloud.data, _POINT)
    )
