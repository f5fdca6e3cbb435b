"""Truth from a bag: topics of directions or positions, or frames of tf."""

import dataclasses
import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.truth import Spans, TrueSource, Truth, merged, outside, spans_of
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.frames import LONGEST_BRIDGE, SAMPLES_PER_SECOND, HeadFrame
from ghrtf_array.recordings.bags.storage import Topic
from ghrtf_array.transforms import frame_name, stamp_ns

TRUTH_KINDS = ("Vector3Stamped", "PointStamped", "PoseStamped")

# In seconds.
_FINEST_STEP = 0.02
_SLOWEST_SAMPLING = 2.0


@dataclass(frozen=True, eq=False)
class _Path:
    """Where one source was, in any frame."""

    name: str
    frame: str
    times: Floats
    vectors: Floats
    """(rows, 3); NaN starts a pause."""
    is_position: bool
    unknown: Spans = ()


def truth_topics(bag: Bag, name: str) -> list[Topic]:
    """Return the topic of this name, or those under this namespace, that can hold truth."""
    prefix = f"{name.strip('/')}/"
    found = [t for t in bag.topics(*TRUTH_KINDS) if f"{t.name.strip('/')}/".startswith(prefix)]
    return [topic for topic in found if topic == bag.named(name)] or found


def bag_truth(
    names: Sequence[str], head: HeadFrame, centre: Sequence[float], offset: float = 0.0
) -> Truth:
    """Return the directions from `centre`, in the head's frame, of each named topic or tf frame.

    `offset` is added to their times, in seconds.
    """
    bag, parts = head.bag, []
    for name in names:
        if topics := truth_topics(bag, name):
            paths = [
                _topic_path(bag, topic, head.start_ns - round(offset * 1e9)) for topic in topics
            ]
            parts += [_seen_from_head(path, head, centre) for path in paths]
        elif frame_name(name) in head.known_frames:
            frame = frame_name(name)
            origin = _Path(frame, frame, np.array([-math.inf]), np.zeros((1, 3)), is_position=True)
            parts.append(_seen_from_head(origin, head, centre).retimed(lambda t: t + offset))
        else:
            raise _not_found(name, head)
    return Truth(
        tuple(source for part in parts for source in part.sources),
        marks_activity=any(part.marks_activity for part in parts),
        unknown=merged([span for part in parts for span in part.unknown]),
    )


def _not_found(name: str, head: HeadFrame) -> InputError:
    topics = ", ".join(topic.name for topic in head.bag.topics(*TRUTH_KINDS)) or "none"
    frames = ", ".join(head.known_frames[:40]) or "none"
    return InputError(
        f"{head.bag.path} has no truth called {name}. Give --truth a CSV file, a topic of "
        f"{', '.join(TRUTH_KINDS)} (it has {topics}) or a tf frame (it has {frames})."
    )


def _topic_path(bag: Bag, topic: Topic, zero_ns: int) -> _Path:
    rows, frames = array("d"), set()
    is_position = topic.kind != "Vector3Stamped"
    for _, received_ns, message in bag.messages([topic]):
        time, at = ((stamp_ns(message.header.stamp) or received_ns) - zero_ns) / 1e9, _xyz(message)
        if not math.isfinite(sum(at)):
            continue
        if not (is_position or any(at)):
            at = (math.nan,) * 3
        else:
            frames.add(frame_name(message.header.frame_id))
        # Motion capture is far finer than is needed: a row with close neighbours gives way.
        is_dense = len(rows) > 4 and 0 < time - rows[-8] < _FINEST_STEP
        if is_dense and not math.isnan(rows[-5] + rows[-1] + at[0]):
            del rows[-4:]
        rows.extend((time, *at))
    if len(frames) > 1 or not rows:
        fault = f"is in the frames {', '.join(sorted(frames))}" if rows else "has no numbers"
        raise InputError(f"{topic.name} in {bag.path} {fault}. Give a topic for each source.")
    table = np.reshape(rows, (-1, 4))
    table = table[np.argsort(table[:, 0], kind="stable")]
    path = _Path(topic.name, frames.pop() if frames else "", table[:, 0], table[:, 1:], is_position)
    return _with_extent(path)


def _xyz(message: Any) -> tuple[float, ...]:
    pose = getattr(message, "pose", None)
    at = pose.position if pose else getattr(message, "point", None) or message.vector
    return at.x, at.y, at.z


def _with_extent(path: _Path) -> _Path:
    """Settle what holds before, between and after the messages."""
    if np.isnan(path.vectors).any():
        return path  # Whoever marks pauses has said all.
    steps = np.diff(np.unique(path.times))
    if len(steps) and (usual := float(np.median(steps))) <= _SLOWEST_SAMPLING:
        known = spans_of(path.times, usual, bridge=max(LONGEST_BRIDGE - 2 * usual, usual / 2))
        return dataclasses.replace(path, unknown=outside(known))
    # So few messages are announcements, of which each holds until the next.
    times = np.append(-math.inf, np.repeat(path.times[1:], 2))
    return dataclasses.replace(path, times=times, vectors=np.repeat(path.vectors, 2, axis=0)[:-1])


def _seen_from_head(path: _Path, head: HeadFrame, centre: Sequence[float]) -> Truth:
    times, vectors, unknown = path.times, path.vectors, path.unknown
    if not head.is_head(path.frame):
        if not head.reaches(path.frame):
            raise InputError(
                f"The truth {path.name} is in the frame {path.frame}, which tf does not join to "
                f"the head's, {' or '.join(head.names)}. Name the head's frame with --frame."
            )
        if (moments := head.moments(path.frame)) is not None:
            times, vectors = moments, _sampled(path, moments)
        sounding = ~np.isnan(vectors[:, 0])
        vectors = head.converted(path.frame, times, vectors, points=path.is_position)
        if moments is not None:
            known = ~np.isnan(vectors[:, 0]) | ~sounding
            times, vectors = times[known], vectors[known]
            unknown = merged([*unknown, *outside(spans_of(times, 0.6 / SAMPLES_PER_SECOND))])
    offsets = vectors - centre if path.is_position else vectors
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
    if not len(times) or (lengths < 1e-9).all():
        raise InputError(
            f"The truth {path.name} never has a direction from the head. "
            "Check its name, and that all of tf runs on one clock."
        )
    source = TrueSource(path.name, times, offsets / np.where(lengths > 0, lengths, np.nan))
    return Truth((source,), marks_activity=bool(np.isnan(path.vectors).any()), unknown=unknown)


def _sampled(path: _Path, times: Floats) -> Floats:
    """Return the vectors (n, 3) at `times`, moving straight from each row to the next."""
    rows = np.searchsorted(path.times, times, side="right") - 1
    before, after = np.maximum(rows, 0), np.minimum(rows + 1, len(path.times) - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        part = (times - path.times[before]) / (path.times[after] - path.times[before])
        change = part[:, None] * (path.vectors[after] - path.vectors[before])
    return path.vectors[before] + np.nan_to_num(change, posinf=0, neginf=0)
