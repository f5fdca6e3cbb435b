"""A bag of any kind, as topics and decoded messages."""

from __future__ import annotations

import logging
import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.paths import user_path
from ghrtf_array.recordings.bags import paths
from ghrtf_array.recordings.bags.layouts import decoded
from ghrtf_array.recordings.bags.mcap import McapStorage
from ghrtf_array.recordings.bags.ros1 import Ros1Storage
from ghrtf_array.recordings.bags.sqlite import SqliteStorage
from ghrtf_array.recordings.bags.storage import DamageError, Storage, Topic, unpack_file

_log = logging.getLogger(__name__)

_MOST_LISTED = 40


class Bag:
    """An open bag, to be closed by a `with` block. Whatever cannot be read is warned of."""

    def __init__(self, path: PathLike) -> None:
        self.path = user_path(path)
        self._warned: set[str] = set()
        self._scratch = ExitStack()
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            found = paths.bag_files(self.path)
            storages = [self._open(file, alone=len(found.files) == 1) for file in found.files]
            self._parts = [(storage, storage.contents()) for storage in storages if storage]
            self._parts.sort(key=lambda part: part[1].start_ns)
            self.counts: Counter[Topic] = Counter()
            for _, contents in self._parts:
                self.counts.update(contents.counts)
            if not self.counts.total():
                raise InputError(f"{self.path} has no messages. Check the recording.")
            on_failure.pop_all()
        self.start_ns = min(contents.start_ns for _, contents in self._parts)
        """When the first message was received."""
        self.end_ns = max(contents.end_ns for _, contents in self._parts)
        if (total := self.counts.total()) < found.declared_messages:
            _log.warning(
                "%s has %d messages, though its metadata.yaml counts %d.",
                self.path,
                total,
                found.declared_messages,
            )

    def topics(self, *kinds: str) -> list[Topic]:
        """Return, by name, the topics that have messages of these types, or of any."""
        found = (t for t, count in self.counts.items() if count and (t.kind in kinds or not kinds))
        return sorted(found, key=lambda topic: topic.name)

    def named(self, name: str) -> Topic | None:
        """Return the topic of this name, with or without its first slash, if it has messages."""
        return next((t for t in self.topics() if t.name.strip("/") == name.strip("/")), None)

    def listing(self, topics: Iterable[Topic] | None = None) -> str:
        """Return these topics, or all, for a message to the user."""
        listed = sorted(self.counts if topics is None else topics, key=lambda topic: topic.name)
        entries = [f"{t.name} ({self.counts[t]:,} {t.type})" for t in listed[:_MOST_LISTED]]
        rest = len(listed) - _MOST_LISTED
        return ", ".join(entries) + (f" and {rest} more" if rest > 0 else "")

    def messages(self, topics: Collection[Topic]) -> Iterator[tuple[Topic, int, Any]]:
        """Yield each message with its topic and the time of its receipt, in nanoseconds."""
        read = dict.fromkeys(topics, 0)
        for storage, contents in self._parts:
            if not any(contents.counts[topic] for topic in read):
                continue
            for topic, received_ns, data in storage.records(read):
                try:
                    message = decoded(topic, data)
                except DamageError:
                    continue
                read[topic] += 1
                yield topic, received_ns, message
        for topic, count in read.items():
            if count < self.counts[topic]:
                self.warn(
                    f"Only {count:,} of the {self.counts[topic]:,} messages on {topic.name} in "
                    f"{self.path} could be read."
                )

    def first(self, topic: Topic) -> Any:
        """Return a topic's first message that can be read."""
        for _, _, message in self.messages([topic]):
            return message
        raise InputError(
            f"No message on {topic.name} in {self.path} has the fields of {topic.type}. "
            "Check that the bag is not damaged."
        )

    def warn(self, text: str) -> None:
        """Warn of a fault, once however often the bag is read."""
        if text not in self._warned:
            self._warned.add(text)
            _log.warning("%s", text)

    def close(self) -> None:
        """Remove any working copies."""
        self._scratch.close()

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, name: Path, *, alone: bool) -> Storage | None:
        file = name
        if paths.first_bytes(name).startswith(paths.ZSTD_MAGIC):
            unpack_file(name, file := self._free_path())
        start = paths.first_bytes(file)
        if start.startswith(paths.MCAP_MAGIC):
            return McapStorage(file, name)
        if start.startswith(paths.ROS1_MAGIC):
            return Ros1Storage(file, name)
        if start.startswith(paths.SQLITE_MAGIC):
            return SqliteStorage(file, name, self._free_path)
        fault = "is not an MCAP, SQLite or ROS 1 (2.0) bag" if start.strip(b"\0") else "is empty"
        if alone:
            raise InputError(f"{name} {fault}. Check the recording, or copy it again.")
        _log.warning("%s %s, and is left out.", name, fault)
        return None

    def _free_path(self) -> Path:
        folder = self._scratch.enter_context(tempfile.TemporaryDirectory(prefix="ghrtf-"))
        return Path(folder, "copy")
