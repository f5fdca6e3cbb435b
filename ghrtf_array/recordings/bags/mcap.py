"""MCAP files, whole or cut short (https://mcap.dev/spec)."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from ghrtf_array.recordings.bags.layouts import full_name
from ghrtf_array.recordings.bags.paths import MCAP_MAGIC
from ghrtf_array.recordings.bags.storage import (
    MAX_RECORD_BYTES,
    Contents,
    DamageError,
    Record,
    Storage,
    Topic,
    unpacked,
)

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_CHUNK_INDEX, _STATISTICS, _DATA_END = 8, 11, 15
_PREFIX = struct.Struct("<BQ")
_MESSAGE_START = struct.Struct("<HIQQ")
_ENDING = struct.Struct("<BQQQI8s")
_FAULTS = (DamageError, struct.error)


class McapStorage(Storage):
    """A `.mcap` file."""

    def __init__(self, file: Path, name: Path) -> None:
        super().__init__(file, name)
        self._schemas: dict[int, tuple[str, str]] = {}

    def records(self, wanted: Collection[Topic] | None) -> Iterator[Record]:
        with self.file.open("rb") as source:
            source.seek(len(MCAP_MAGIC))
            try:
                for place, opcode, size in _prefixes(source):
                    if opcode in (_DATA_END, _FOOTER):
                        return
                    if opcode == _CHUNK and not self._can_skip(place, wanted):
                        yield from self._chunk(place, source.read(size), size, wanted)
                    elif opcode in (_SCHEMA, _CHANNEL, _MESSAGE):
                        yield from self._take(opcode, _body(source, size), wanted)
            except _FAULTS:
                self.report_unread(min(source.tell(), self.file.stat().st_size))

    def _chunk(
        self, place: int, body: bytes, size: int, wanted: Collection[Topic] | None
    ) -> Iterator[Record]:
        is_whole, fields = len(body) == size, _Fields(body)
        try:
            _, _, length, checksum = fields.numbers("QQQI")
            compression = fields.text()
            fields.numbers("Q")
            data = unpacked(fields.rest(), compression, length)
            if is_whole and (len(data) != length or checksum not in (0, zlib.crc32(data))):
                raise DamageError
            source = io.BytesIO(data)
            for _, opcode, inner_size in _prefixes(source):
                yield from self._take(opcode, _body(source, inner_size), wanted)
        except _FAULTS:
            self.report_lost_chunk(place, is_whole=is_whole)

    def _take(self, opcode: int, body: bytes, wanted: Collection[Topic] | None) -> Iterator[Record]:
        if opcode != _MESSAGE:
            self._learn(opcode, _Fields(body))
            return
        channel, _, received_ns, _ = _MESSAGE_START.unpack_from(body)
        if topic := self._wanted_topic(channel, wanted):
            yield topic, received_ns, memoryview(body)[_MESSAGE_START.size :]

    def _learn(self, opcode: int, fields: _Fields) -> None:
        if opcode == _SCHEMA:
            (key,), name, encoding = fields.numbers("H"), fields.text(), fields.text()
            self._schemas[key] = name, fields.text() if encoding.startswith("ros") else ""
        elif opcode == _CHANNEL:
            (key, schema), name, encoding = fields.numbers("HH"), fields.text(), fields.text()
            kind, definition = self._schemas.get(schema, ("unknown", ""))
            self._topics[key] = Topic(name, full_name(kind), encoding, definition)

    def _indexed_contents(self) -> Contents | None:
        with self.file.open("rb") as source:
            source.seek(max(source.seek(0, 2) - _ENDING.size, 0))
            try:
                opcode, _, summary, _, _, magic = _ENDING.unpack(source.read())
                if (opcode, magic) != (_FOOTER, MCAP_MAGIC) or summary > source.tell():
                    return None
                source.seek(summary)
                contents = self._summary(source) if summary else None
            except _FAULTS:
                return None
        # A whole file need not have a summary.
        return contents or self.counted_contents()

    def _summary(self, source: BinaryIO) -> Contents | None:
        counts: dict[int, int] = {}
        total = start_ns = end_ns = 0
        sets: dict[frozenset[int], frozenset[int]] = {}
        chunk_channels = {}
        for _, opcode, size in _prefixes(source):
            if opcode == _FOOTER:
                break
            fields = _Fields(_body(source, size))
            self._learn(opcode, fields)
            if opcode == _CHUNK_INDEX:
                place, channels = fields.numbers("QQQQ")[2], frozenset(fields.by_channel())
                chunk_channels[place] = sets.setdefault(channels, channels)
            elif opcode == _STATISTICS:
                total, *_, start_ns, end_ns = fields.numbers("QHIIIIQQ")
                counts = fields.by_channel()
        contents = Contents()
        for key, topic in self._topics.items():
            contents.add(topic, counts.get(key, 0), start_ns, end_ns)
        if not total or contents.counts.total() != total or not self._schemas:
            return None
        self._chunk_topics = chunk_channels
        return contents


def _prefixes(source: BinaryIO) -> Iterator[tuple[int, int, int]]:
    """Yield each record's place, opcode and size, with `source` at its body."""
    place = source.tell()
    while prefix := source.read(_PREFIX.size):
        opcode, size = _PREFIX.unpack(prefix)
        # A power cut can leave zeros; and a chunk's size is all ones until it is finished.
        if opcode == 0 or (size > MAX_RECORD_BYTES and opcode <= _MESSAGE):
            source.seek(place)
            raise DamageError
        size = min(size, MAX_RECORD_BYTES) if opcode == _CHUNK else min(size, 1 << 42)
        yield place, opcode, size
        place = source.seek(place + _PREFIX.size + size)


def _body(source: BinaryIO, size: int) -> bytes:
    body = source.read(min(size, MAX_RECORD_BYTES))
    if len(body) < size:
        source.seek(-len(body), 1)
        raise DamageError
    return body


class _Fields:
    """Reads one record's fields in order."""

    def __init__(self, body: bytes) -> None:
        self._rest = memoryview(body)

    def numbers(self, codes: str) -> tuple[int, ...]:
        return struct.unpack(f"<{codes}", self._next(struct.calcsize(f"<{codes}")))

    def text(self) -> str:
        return str(self._next(*self.numbers("I")), "utf-8", "replace")

    def by_channel(self) -> dict[int, int]:
        return dict(struct.iter_unpack("<HQ", self._next(*self.numbers("I"))))

    def rest(self) -> memoryview:
        return self._rest

    def _next(self, size: int) -> memoryview:
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken
