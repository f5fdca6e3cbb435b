"""Topics that each hold a channel of one sound card, joined sample for sample.

A recorder subscribes to them one after another and may drop a message of any, so neither the
count of messages nor their exact times line them up. Those that were published together are
nearer in time than half their length, once delays in delivery are taken out.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ghrtf_array.errors import InputError
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.topic_audio import Stamped, TopicAudio

_LOOK_AHEAD_NS = 2 * 10**9
_MOST_SKEW = 0.3
"""Of a message's length, on average. Topics with nothing in common reach a half."""
_FEWEST_TO_JUDGE = 8


def interleaved(parts: Sequence[TopicAudio], bag: Bag) -> Iterator[Stamped]:
    """Yield the blocks that every topic has. One that any lacks becomes a gap in all."""
    first = parts[0]
    for part in parts:
        if (*part.format[:2], part.is_stamped) != (*first.format[:2], first.is_stamped):
            raise _not_together(first, part, bag, "they differ in format or in having stamps")
    streams = [_undelayed(part) for part in parts]
    heads: list[Stamped | None] = [next(stream, None) for stream in streams]
    joined, skew = 0, 0.0
    while len(blocks := [head for head in heads if head]) == len(parts):
        times = [time for time, _, _ in blocks]
        length = first.nanoseconds(len(blocks[0][2]))
        done = [index for index, time in enumerate(times) if max(times) - time > length / 2]
        if not done:
            done, frames = list(range(len(parts))), blocks[0][1]
            for part, block in zip(parts, blocks, strict=True):
                if block[1] != frames:
                    raise _not_together(first, part, bag, "their messages differ in length")
            joined, skew = joined + 1, skew + (max(times) - min(times)) / length
            if joined >= _FEWEST_TO_JUDGE and skew > _MOST_SKEW * joined:
                bag.warn(
                    f"The channels' messages in {bag.path} do not come together. "
                    "Unless they are from one sound card, directions will be wrong."
                )
            columns = [np.frombuffer(data, np.uint8).reshape(frames, -1) for _, _, data in blocks]
            yield min(times), frames, np.hstack(columns).tobytes()
        for index in done:
            heads[index] = next(streams[index], None)
    ended = parts[heads.index(None)]
    if not joined:
        other = parts[-1] if ended is first else first
        raise _not_together(ended, other, bag, "they never have messages at one time")
    rest = max(sum(frames for _, frames, _ in stream) for stream in streams) / first.format.rate
    if rest > 0.5:
        bag.warn(
            f"{ended.topic.name} in {bag.path} ends {rest:.1f} s before another channel. "
            "The rest is not read."
        )


def _undelayed(part: TopicAudio) -> Iterator[Stamped]:
    """Yield the blocks, each at the earliest time that those which soon follow it imply."""
    waiting: deque[tuple[int, int, bytes]] = deque()
    least: deque[tuple[int, int]] = deque()  # Lateness, of the blocks with none less after them.
    elapsed = lateness = 0

    def released() -> Stamped:
        start, frames, data = waiting.popleft()
        while least[0][0] < start:
            least.popleft()
        return start + least[0][1], frames, data

    for stamp_ns, frames, data in part.stamped():
        before, lateness = lateness, stamp_ns - elapsed if stamp_ns else lateness
        # A clock that is set back is no delay.
        while waiting and (
            elapsed - waiting[0][0] > _LOOK_AHEAD_NS or before - lateness > _LOOK_AHEAD_NS
        ):
            yield released()
        while least and least[-1][1] >= lateness:
            least.pop()
        least.append((elapsed, lateness))
        waiting.append((elapsed, frames, data))
        elapsed += part.nanoseconds(len(data))
    while waiting:
        yield released()


def _not_together(one: TopicAudio, other: TopicAudio, bag: Bag, why: str) -> InputError:
    return InputError(
        f"{one.topic.name} and {other.topic.name} in {bag.path} are not channels of one "
        f"recording: {why}. Give --topic only the microphones' topics."
    )
