"""What the three kinds of bag file have in common.

We walk their records ourselves, because the library's readers need an intact index, keep it in
memory, and trust `metadata.yaml` over the data. The library decodes the messages.
"""

import bz2
import logging
import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import lz4.frame

from ghrtf_array.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_log = logging.getLogger(__name__)

MAX_RECORD_BYTES = 1 << 29
"""For a chunk or a message, unpacked."""

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


class DamageError(Exception):
    """A part of a file is not what its format requires."""


@dataclass(frozen=True)
class Topic:
    """A topic, and how its messages are stored."""

    name: str
    type: str
    """As `package/msg/Name`."""
    encoding: str
    """`cdr` or `ros1`, if we can read it."""
    definition: str = field(default="", compare=False, repr=False)
    """The type as `.msg` or IDL text, if the bag has it."""

    @property
    def kind(self) -> str:
        """The type's name without its package."""
        return self.type.replace(".", "/").rpartition("/")[2]


Record = tuple[Topic, int, bytes | memoryview]
"""A topic, when the message was received in nanoseconds, and its bytes."""


@dataclass
class Contents:
    """How many messages each topic has, and when the first and the last were received."""

    counts: Counter[Topic] = field(default_factory=Counter)
    start_ns: int = sys.maxsize
    end_ns: int = 0

    def add(self, topic: Topic, count: int, start_ns: int, end_ns: int) -> None:
        """Count some more messages."""
        self.counts[topic] += count
        if count:
            self.start_ns, self.end_ns = min(self.start_ns, start_ns), max(self.end_ns, end_ns)


class Storage(ABC):
    """One file of a bag. It is only ever read."""

    def __init__(self, file: Path, name: Path) -> None:
        """`name` is the file that the user knows, of which `file` may be a copy."""
        self.file, self.name = file, name
        self._topics: dict[int, Topic] = {}
        """By the number that the file gives them."""
        self._chunk_topics: dict[int, frozenset[int]] = {}
        """By the chunk's place in the file, if an index tells."""
        self._faults: set[str] = set()

    def contents(self) -> Contents:
        """Return what the file holds, from its index or else by reading it through."""
        if (indexed := self._indexed_contents()) is not None:
            return indexed
        found = self.counted_contents()
        self.report(
            f"was not closed properly or is damaged. {found.counts.total():,} messages, over "
            f"{max(found.end_ns - found.start_ns, 0) / 1e9:.1f} s, could be read"
        )
        return found

    def counted_contents(self) -> Contents:
        """Return what the file holds, by reading it through."""
        found = Contents()
        for topic, received_ns, _ in self.records(None):
            found.add(topic, 1, received_ns, received_ns)
        return found

    @abstractmethod
    def records(self, wanted: Collection[Topic] | None) -> Iterator[Record]:
        """Yield all that can be read of these topics, or of all, in the order of writing."""

    @abstractmethod
    def _indexed_contents(self) -> Contents | None:
        """Return None if the file is not whole."""

    def _can_skip(self, chunk_place: int, wanted: Collection[Topic] | None) -> bool:
        """Whether the index shows that a chunk has nothing wanted, as most of a video's have."""
        keys = self._chunk_topics.get(chunk_place)
        if not keys or wanted is None:
            return False
        return not any(self._topics.get(key) in wanted for key in keys)

    def _wanted_topic(self, key: int, wanted: Collection[Topic] | None) -> Topic | None:
        topic = self._topics.get(key)
        if topic is None:
            self.report("has messages of a topic whose name was lost")
        return topic if wanted is None or topic in wanted else None

    def report_lost_chunk(self, place: int, *, is_whole: bool) -> None:
        """Warn that a chunk could not be read to its end."""
        state = "damaged" if is_whole else "unfinished"
        self.report(f"has lost messages in the {state} chunk at byte {place:,}")

    def report(self, fault: str) -> None:
        """Warn of a fault, once however often the file is read."""
        if fault not in self._faults:
            self._faults.add(fault)
            _log.warning("%s %s.", self.name, fault)

    def report_unread(self, position: int) -> None:
        """Warn that nothing past this byte could be read."""
        size = self.file.stat().st_size
        self.report(f"cannot be read past byte {position:,} of {size:,} ({position / size:.1%})")


def unpacked(data: bytes | memoryview, compression: str, size: int = 0) -> bytes | memoryview:
    """Return `size` bytes, if that is known; or fewer, if `data` was cut short."""
    if compression in ("", "none"):
        return data
    if compression not in _DECOMPRESSORS or size > MAX_RECORD_BYTES:
        raise DamageError
    try:
        result = _DECOMPRESSORS[compression]().decompress(data, size or MAX_RECORD_BYTES)
    except (zstd.ZstdError, RuntimeError, OSError) as error:
        raise DamageError from error
    return result


def unpack_file(file: Path, target: Path) -> None:
    """Write as much of a `.zstd` file as is sound to `target`."""
    try:
        with zstd.open(file) as source, target.open("wb") as copy:
            while piece := source.read1(1 << 17):
                copy.write(piece)
    except (zstd.ZstdError, EOFError):
        _log.warning("%s is cut short or damaged; its beginning is unpacked.", file)
    except OSError as error:
        raise no_room(file, error) from None


def no_room(file: Path, error: OSError) -> InputError:
    """Return the error for a working copy that could not be made."""
    return InputError(
        f"Cannot make a working copy of {file}: {error.strerror}. Set TMPDIR to a folder with room."
    )
