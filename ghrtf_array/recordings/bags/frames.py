"""Bringing positions and directions into the head's frame, by a bag's `/tf` and `/tf_static`."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.recordings.bags.audio_messages import AUDIO_KINDS
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.storage import Topic
from ghrtf_array.transforms import Mount, TransformTree, frame_name, stamp_ns

_log = logging.getLogger(__name__)

LONGEST_BRIDGE = 1.1
"""Seconds without a message across which a pose is still interpolated."""
SAMPLES_PER_SECOND = 20

_HOLD = 0.1
_HISTORY = 10.0


class HeadFrame:
    """The head among a bag's frames. Times are in seconds after `start_ns`."""

    def __init__(self, bag: Bag, link: str | None, usual: Mount, start_ns: int | None) -> None:
        """The head is on `link`; or else on `usual`'s, or in a frame that the audio names."""
        self._mount = usual.on(link)
        names = [self._mount.frame, *([] if link else audio_frames(bag, bag.topics(*AUDIO_KINDS)))]
        self.names = list(dict.fromkeys(frame_name(name) for name in names if name))
        self.bag, self.start_ns = bag, bag.start_ns if start_ns is None else start_ns
        topics = bag.topics("TFMessage", "tfMessage")
        # Others would be another robot's, whose frames may have the same names.
        topics = [t for t in topics if t.name.strip("/") in ("tf", "tf_static")] or topics
        self._static = [topic for topic in topics if topic.name.endswith("static")]
        self._moving = [topic for topic in topics if topic not in self._static]

    @property
    def known_frames(self) -> list[str]:
        """Every frame in tf."""
        return sorted(self._survey[0].frames)

    def is_head(self, frame: str) -> bool:
        """Whether coordinates in `frame` are the head's already."""
        frame = frame_name(frame)
        return frame in ("", *self.names[:1]) or self._joined(frame) == frame

    def reaches(self, frame: str) -> bool:
        """Whether tf joins `frame` to the head."""
        return self._joined(frame_name(frame)) is not None

    def moments(self, frame: str) -> Floats | None:
        """Return evenly spaced times wherever tf has messages, or None if `frame` never moves."""
        tree, seconds = self._survey
        if not tree.newest_stamps(self._joined(frame) or "", frame):
            return None
        whole = np.unique(np.add.outer(list(seconds), [-1, 0, 1]))
        return np.add.outer(whole, np.arange(SAMPLES_PER_SECOND) / SAMPLES_PER_SECOND).ravel()

    def converted(self, frame: str, times: Floats, vectors: Floats, *, points: bool) -> Floats:
        """Return `vectors` (n, ..., 3), given in `frame` at rising `times` (n,), in the head's.

        They are NaN where tf cannot tell. Only `points` are moved as well as turned.
        """
        head, result = self._joined(frame) or "", np.full(vectors.shape, np.nan)
        tree, done = self._static_tree(), 0
        for settled in self._settled_times(tree, head, frame):
            while done < len(times) and times[done] <= settled:
                stamp = self.start_ns + round(np.nan_to_num(times[done], neginf=0) * 1e9)
                if transform := tree.lookup(head, frame, stamp, _HOLD, LONGEST_BRIDGE):
                    shift = transform.translation if points else 0
                    result[done] = vectors[done] @ transform.rotation.T + shift
                done += 1
        return result

    def rotations(self, fixed_frame: str | None) -> Callable[[int], Floats] | None:
        """Return what gives the matrix (3, 3) from the head to a fixed frame, at rising stamps.

        It is NaN where tf cannot tell. If the head never moves in that frame, return None.
        """
        chain = next((c for c in map(self._survey[0].ancestry, self.names) if len(c) > 1), [""])
        fixed = frame_name(fixed_frame or ("odom" if "odom" in chain else chain[-1]))
        if (head := self._joined(fixed)) is None and fixed_frame:
            raise InputError(
                f"The tf in {self.bag.path} does not join {fixed} to the head, {self.names[0]}. "
                f"Choose --fixed-frame and --frame from: {', '.join(self.known_frames) or 'none'}."
            )
        if head is None or not self._survey[0].newest_stamps(head, fixed):
            return None
        _log.info("Following the turns of %s in %s.", head, fixed)
        tree, settled = self._static_tree(), -np.inf
        times = self._settled_times(tree, head, fixed)

        def rotation(stamp: int) -> Floats:
            nonlocal settled
            while settled < (stamp - self.start_ns) / 1e9:
                settled = next(times)
            transform = tree.lookup(fixed, head, stamp, bridge=LONGEST_BRIDGE)
            return transform.rotation if transform else np.full((3, 3), np.nan)

        return rotation

    def _settled_times(self, tree: TransformTree, head: str, frame: str) -> Iterator[float]:
        """Feed `tree`, yielding the time up to which no later message will change its answers."""
        for transform in self._transforms(self._moving):
            tree.add(transform)
            if newest := tree.newest_stamps(head, frame):
                # A link that has fallen silent must not hold the others back.
                stamp = max(min(newest), max(newest) - round(_HISTORY / 2 * 1e9))
                yield (stamp - self.start_ns) / 1e9
        yield np.inf

    def _joined(self, frame: str) -> str | None:
        """Return the first of the head's names that tf joins to `frame`, or that is `frame`."""
        tree = self._survey[0]
        return next((n for n in self.names if tree.newest_stamps(n, frame) is not None), None)

    @cached_property
    def _survey(self) -> tuple[TransformTree, set[int]]:
        """How all frames are joined, and the whole seconds in which any moved."""
        tree, links, seconds = self._static_tree(), set(), set()
        for transform in self._transforms(self._moving):
            seconds.add((stamp_ns(transform.header.stamp) - self.start_ns) // 10**9)
            link = transform.header.frame_id, transform.child_frame_id
            if link not in links and tree.add(transform):
                links.add(link)
        return tree, seconds

    def _static_tree(self) -> TransformTree:
        tree = TransformTree(_HISTORY)
        tree.fix(self._mount)
        for transform in self._transforms(self._static):
            tree.add(transform, static=True)
        return tree

    def _transforms(self, topics: Sequence[Topic]) -> Iterator[Any]:
        for _, _, message in self.bag.messages(topics):
            yield from message.transforms


def audio_frames(bag: Bag, topics: Sequence[Topic]) -> list[str]:
    """Return the frames that these topics' headers name."""
    frames = []
    for topic in topics:
        with suppress(InputError, AttributeError):
            frames.append(bag.first(topic).header.frame_id)
    return frames
