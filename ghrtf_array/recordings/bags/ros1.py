"""ROS 1 bags of version 2.0, whole or cut short."""

import io
import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO

from ghrtf_array.recordings.bags.layouts import full_name
from ghrtf_array.recordings.bags.paths import ROS1_MAGIC
from ghrtf_array.recordings.bags.storage import (
    MAX_RECORD_BYTES,
    Contents,
    DamageError,
    Record,
    Storage,
    Topic,
    unpacked,
)

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\5", b"\6", b"\7"
_MAX_HEADER_BYTES = 1 << 20
_FAULTS = (DamageError, struct.error, KeyError)

_Fields = dict[bytes, bytes]


class Ros1Storage(Storage):
    """A `.bag` or `.bag.active` file."""

    def records(self, wanted: Collection[Topic] | None) -> Iterator[Record]:
        with self.file.open("rb") as source:
            place = source.seek(len(ROS1_MAGIC))
            try:
                for fields, size in _headers(source):
                    if self._can_skip(place, wanted):
                        source.seek(size, 1)
                    elif fields[b"op"] == _CHUNK:
                        yield from self._chunk(place, fields, size, source, wanted)
                    else:
                        yield from self._take(fields, _data(source, size), wanted)
                    place = source.tell()
            except _FAULTS:
                self.report_unread(place)

    def _chunk(
        self,
        place: int,
        fields: _Fields,
        size: int,
        source: BinaryIO,
        wanted: Collection[Topic] | None,
    ) -> Iterator[Record]:
        # The recorder fills in a chunk's sizes when it finishes it: with none, it runs to the end.
        data = source.read(size or MAX_RECORD_BYTES)
        try:
            compression = fields[b"compression"].decode("ascii", "replace")
            length = _number(fields[b"size"])
            inner = io.BytesIO(unpacked(data, compression, length))
            for inner_fields, inner_size in _headers(inner):
                yield from self._take(inner_fields, _data(inner, inner_size), wanted)
            if inner.tell() != length:
                raise DamageError
        except _FAULTS:
            self.report_lost_chunk(place, is_whole=len(data) == size)

    def _take(
        self, fields: _Fields, data: bytes, wanted: Collection[Topic] | None
    ) -> Iterator[Record]:
        if fields[b"op"] == _CONNECTION:
            self._learn(fields, data)
        elif fields[b"op"] == _MESSAGE:
            topic = self._wanted_topic(_number(fields[b"conn"]), wanted)
            if topic:
                yield topic, _nanoseconds(fields[b"time"]), data

    def _learn(self, fields: _Fields, data: bytes) -> None:
        about = {**_fields(data), **fields}
        name, kind, definition = (
            about[key].decode("utf-8", "replace")
            for key in (b"topic", b"type", b"message_definition")
        )
        self._topics[_number(fields[b"conn"])] = Topic(name, full_name(kind), "ros1", definition)

    def _indexed_contents(self) -> Contents | None:
        contents, chunks = Contents(), 0
        with self.file.open("rb") as source:
            source.seek(len(ROS1_MAGIC))
            try:
                start, _ = next(_headers(source), ({}, 0))
                if not 0 < _number(start[b"index_pos"]) <= self.file.stat().st_size:
                    return None
                source.seek(_number(start[b"index_pos"]))
                for fields, size in _headers(source):
                    data = _data(source, size)
                    if fields[b"op"] == _CONNECTION:
                        self._learn(fields, data)
                    elif fields[b"op"] == _CHUNK_INFO:
                        chunks += 1
                        span = [_nanoseconds(fields[key]) for key in (b"start_time", b"end_time")]
                        counts = dict(struct.iter_unpack("<II", data))
                        for key, count in counts.items():
                            contents.add(self._topics[key], count, *span)
                        self._chunk_topics[_number(fields[b"chunk_pos"])] = frozenset(counts)
                return contents if chunks == _number(start[b"chunk_count"]) else None
            except _FAULTS:
                return None


def _headers(source: BinaryIO) -> Iterator[tuple[_Fields, int]]:
    """Yield each record's fields and the size of its data, which the caller must read."""
    while prefix := source.read(4):
        if _number(prefix) > _MAX_HEADER_BYTES:
            raise DamageError
        fields = _fields(_data(source, _number(prefix)))
        if (size := _number(_data(source, 4))) > MAX_RECORD_BYTES:
            raise DamageError
        yield fields, size


def _data(source: BinaryIO, size: int) -> bytes:
    if len(data := source.read(size)) < size:
        raise DamageError
    return data


def _fields(header: bytes) -> _Fields:
    fields, place = {}, 0
    while place < len(header):
        end = place + 4 + _number(header[place : place + 4])
        name, _, value = header[place + 4 : end].partition(b"=")
        fields[name], place = value, end
    return fields


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _nanoseconds(data: bytes) -> int:
    return _number(data[:4]) * 10**9 + _number(data[4:])
