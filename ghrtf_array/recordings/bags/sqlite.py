"""rosbag2's SQLite files, whole or cut short."""

import shutil
import sqlite3
import struct
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from pathlib import Path

from ghrtf_array.recordings.bags.storage import Contents, Record, Storage, Topic, no_room

_SIDE_FILES = ("-wal", "-journal")
_LONGEST_LEAP = 1 << 32
"""Rows."""


class SqliteStorage(Storage):
    """A `.db3` file."""

    def __init__(self, file: Path, name: Path, free_path: Callable[[], Path]) -> None:
        """`free_path` gives a place for a working copy."""
        super().__init__(file, name)
        # SQLite writes beside a database even to read it, unless it is immutable; but then it
        # ignores the side files. So those are played into a copy.
        sides = [end for end in _SIDE_FILES if _size(Path(f"{name.resolve()}{end}"))]
        self._mode = "mode=rw" if sides else "mode=ro&immutable=1"
        if sides:
            try:
                self.file = shutil.copyfile(file, free_path())
                for end in sides:
                    shutil.copyfile(f"{name.resolve()}{end}", f"{self.file}{end}")
            except OSError as error:
                raise no_room(name, error) from None

    def records(self, wanted: Collection[Topic] | None) -> Iterator[Record]:
        try:
            with closing(self._connect()) as database:
                topics = _topics(database)
                keys = [key for key, topic in topics.items() if wanted is None or topic in wanted]
                for key, received_ns, data in self._rows(database, keys):
                    yield topics[key], received_ns, data
        except sqlite3.DatabaseError as error:
            self.report(f"has no list of topics that can be read ({error})")

    def _rows(
        self, database: sqlite3.Connection, keys: list[int]
    ) -> Iterator[tuple[int, int, bytes]]:
        query = (
            "SELECT id, topic_id, timestamp, data FROM messages WHERE id >= ? "
            f"AND topic_id IN ({','.join(map(str, keys))}) ORDER BY id LIMIT ?"
        )
        following, leap = 0, 0
        while leap < _LONGEST_LEAP:
            # Python reads a row ahead, so it loses the one before a bad page unless asked for one.
            careful = leap > 0
            try:
                rows = database.execute(query, (following + max(leap - 1, 0), 1 if careful else -1))
                for row, key, received_ns, data in rows:
                    following, leap = max(row, following) + 1, 0
                    if isinstance(received_ns, int) and isinstance(data, bytes):
                        yield key, received_ns, data
                if not careful or leap:
                    return
            except sqlite3.DatabaseError:
                # Rows past a bad page can still be reached through the tree above it.
                self.report("has lost messages in pages that are missing or damaged")
                leap += 1 + leap // 8

    def _indexed_contents(self) -> Contents | None:
        contents = Contents()
        query = "SELECT topic_id, COUNT(*), MIN(timestamp), MAX(timestamp) FROM messages GROUP BY 1"
        try:
            with closing(self._connect()) as database:
                topics = _topics(database)
                contents.counts.update(dict.fromkeys(topics.values(), 0))
                for key, count, start_ns, end_ns in database.execute(query):
                    contents.add(topics[key], count, start_ns, end_ns)
        except (sqlite3.DatabaseError, KeyError, TypeError):
            return None
        return None if self._is_cut_short() else contents

    def _is_cut_short(self) -> bool:
        with self.file.open("rb") as source:
            page_size, pages = struct.unpack_from(">H10xI", source.read(32).ljust(32), 16)
        return bool(_size(self.file) < page_size * pages)

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(f"{self.file.resolve().as_uri()}?{self._mode}", uri=True)
        database.text_factory = lambda data: data.decode("utf-8", "replace")
        # Only so does SQLite open a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        return database


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    try:
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    except sqlite3.DatabaseError:
        definitions = {}  # Bags have carried them since Iron.
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        int(key): Topic(str(name), str(kind), str(encoding), str(definitions.get(kind, "")))
        for key, name, kind, encoding in rows
    }


def _size(file: Path) -> int:
    return file.stat().st_size if file.is_file() else 0
