"""From a message's bytes to its fields, with the definition that the bag carries or with ours."""

from __future__ import annotations

import re
from typing import Any

from rosbags.interfaces.typing import Typesdict
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from ghrtf_array.errors import InputError
from ghrtf_array.io.bags.layouts import other_audio_types, standard_types
from ghrtf_array.io.bags.paths import ZSTD_MAGIC
from ghrtf_array.io.bags.storage import DamageError, Topic, unpacked

_MAX_DEFINITION = 1 << 18
"""Characters."""
_IDL_HEADING = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)


class Decoder:
    """Decodes one topic's messages."""

    def __init__(self, topic: Topic) -> None:
        self._type, self._is_ros1 = topic.type, topic.encoding == "ros1"
        known = [standard_types(ros1=self._is_ros1), other_audio_types()]
        own = _own_types(topic, known[0])
        self._stores = [own] if own else [store for store in known if topic.type in store.types]
        if topic.encoding not in ("cdr", "ros1"):
            raise InputError(
                f"{topic.name} is stored as {topic.encoding}, not as ROS messages. "
                "Record it with ROS."
            )
        if not self._stores:
            raise InputError(
                f"The bag does not define {topic.type}, the type of {topic.name}. "
                "Record it with ROS 2 Iron or later, which stores definitions."
            )

    def __call__(self, data: bytes | memoryview) -> Any:
        """Return the message, or raise `DamageError`."""
        if not self._is_ros1 and data[:4] == ZSTD_MAGIC:
            data = unpacked(data, "zstd")
        # Where two packages share a name, only one's layout accounts for all the bytes.
        for store in self._stores:
            decode = store.deserialize_ros1 if self._is_ros1 else store.deserialize_cdr
            try:
                return decode(data, self._type)
            except SerdeError:
                continue
        raise DamageError


def _own_types(topic: Topic, standard: Typestore) -> Typestore | None:
    """Each topic gets a store of its own, so that no other topic's types can upset it."""
    if not 0 < len(topic.definition.strip()) < _MAX_DEFINITION:
        return None
    store = get_typestore(Stores.EMPTY)
    try:
        store.register({**standard.fielddefs, **_parsed(topic)})
        store.get_msgdef(topic.type)
    except (TypesysError, SyntaxError, KeyError, AssertionError, RecursionError):
        return None
    return store


def _parsed(topic: Topic) -> Typesdict:
    if not re.search(r"^\s*module \w+\s*\{", topic.definition, re.MULTILINE):
        return get_types_from_msg(topic.definition, topic.type)
    parts = filter(str.strip, _IDL_HEADING.split(topic.definition))
    return {name: fields for part in parts for name, fields in get_types_from_idl(part).items()}
