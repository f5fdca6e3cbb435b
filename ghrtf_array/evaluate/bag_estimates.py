"""Estimates that were recorded in a bag: `doa_node`'s, or odas_ros's."""

import dataclasses
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.listen.estimates import Estimate, Source
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.frames import HeadFrame
from ghrtf_array.recordings.bags.storage import Topic
from ghrtf_array.transforms import stamp_ns

_log = logging.getLogger(__name__)

_ODAS, _CLOUD, _VECTOR = "OdasSstArrayStamped", "PointCloud2", "Vector3Stamped"
_CLOUD_FIELDS = ("id", "x", "y", "z", "confidence")
_POINT_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"], start=1))
_MOST_SOURCES = 32


def estimate_topics(bag: Bag) -> list[Topic]:
    """Return the topics that hold estimates, going by their types and by `doa_node`'s names."""
    found = [*bag.topics(_ODAS), *(t for t in bag.topics(_CLOUD) if _is_ours(bag, t))]
    names = {topic.name for topic in found}
    for topic in bag.topics(_VECTOR):
        space, _, name = topic.name.rpartition("/")
        if name == "doa" and f"{space}/sources" not in names:
            found.append(topic)
    return found


def estimate_topic(bag: Bag, name: str) -> Topic:
    """Return the topic of this name, if it can hold estimates."""
    topic = bag.named(name)
    if topic and (
        topic.kind in (_ODAS, _VECTOR) or (topic.kind == _CLOUD and _is_ours(bag, topic))
    ):
        return topic
    choices = ", ".join(["fresh", *(topic.name for topic in estimate_topics(bag))])
    raise InputError(f"{bag.path} has no estimates on {name}. Choose --estimates from {choices}.")


def recorded_tracks(topic: Topic, head: HeadFrame) -> Tracks:
    """Return a topic's estimates in the head's frame, timed in seconds after `head.start_ns`."""
    bag = head.bag
    tracks = Tracks.of(
        Estimate(
            ((stamp_ns(message.header.stamp) or received_ns) - head.start_ns) / 1e9,
            tuple(_sources(topic.kind, message)),
        )
        for _, received_ns, message in bag.messages([topic])
    )
    frame = bag.first(topic).header.frame_id
    if head.is_head(frame):
        return tracks
    if not head.reaches(frame):
        _log.info("%s is in the frame %s, which is taken to be the head's.", topic.name, frame)
        return tracks
    directions = head.converted(frame, tracks.times, tracks.directions, points=False)
    return dataclasses.replace(tracks, directions=directions)


def _is_ours(bag: Bag, cloud: Topic) -> bool:
    for _, _, message in bag.messages([cloud]):
        return set(_CLOUD_FIELDS) <= {field.name for field in message.fields}
    return False


def _sources(kind: str, message: Any) -> Iterator[Source]:
    if kind == _ODAS:
        # ODAS has a fixed number of slots, and gives the empty ones the id 0.
        rows = [(s.id, s.x, s.y, s.z, s.activity) for s in message.sources if s.id]
    elif kind == _CLOUD:
        rows = _points(message)
    else:
        rows = [(1, message.vector.x, message.vector.y, message.vector.z, 1.0)]
    for id, x, y, z, confidence in rows[:_MOST_SOURCES]:
        if 0 < (length := float(np.linalg.norm((x, y, z)))) < np.inf:
            yield Source(int(id), np.array([x, y, z]) / length, confidence)


def _points(cloud: Any) -> list[Any]:
    fields = {field.name: field for field in cloud.fields}
    order, count = ">" if cloud.is_bigendian else "<", cloud.width * cloud.height
    if not count:
        return []
    try:
        layout: Any = {
            "names": _CLOUD_FIELDS,
            "formats": [order + _POINT_TYPES[fields[name].datatype] for name in _CLOUD_FIELDS],
            "offsets": [fields[name].offset for name in _CLOUD_FIELDS],
            "itemsize": cloud.point_step,
        }
        return np.frombuffer(cloud.data, np.dtype(layout), count).tolist()
    except (KeyError, ValueError):
        raise InputError(
            "A cloud of sources does not hold the points that it declares. Check what published it."
        ) from None
