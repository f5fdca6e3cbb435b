"""From a message's bytes to its fields, with the definition that the bag carries or with ours."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache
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
from ghrtf_array.recordings.bags.layouts import other_audio_types, standard_types, time_type
from ghrtf_array.recordings.bags.paths import ZSTD_MAGIC
from ghrtf_array.recordings.bags.storage import DamageError, Topic, unpacked

_MAX_DEFINITION = 1 << 18
"""Characters."""
_IDL_HEADING = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)


def decoded(topic: Topic, data: bytes | memoryview) -> Any:
    """Return a message of `topic`, or raise `DamageError`."""
    is_ros1 = topic.encoding == "ros1"
    if not is_ros1 and topic.encoding != "cdr":
        raise InputError(
            f"{topic.name} is stored as {topic.encoding}, not as ROS messages. Record it with ROS."
        )
    stores = _stores(topic.type, topic.definition, is_ros1)
    if not stores:
        raise InputError(
            f"The bag does not define {topic.type}, the type of {topic.name}. "
            "Record it with ROS 2 Iron or later, which stores definitions."
        )
    if not is_ros1 and data[:4] == ZSTD_MAGIC:
        data = unpacked(data, "zstd")
    # Where two packages share a name, only one's layout accounts for all the bytes.
    for store, name in stores:
        try:
            return (store.deserialize_ros1 if is_ros1 else store.deserialize_cdr)(data, name)
        except SerdeError:
            continue
    raise DamageError


@lru_cache(maxsize=64)
def _stores(kind: str, definition: str, is_ros1: bool) -> list[tuple[Typestore, str]]:
    """Each type gets a store of its own, so that no other topic's definitions can upset it."""
    if 0 < len(definition.strip()) < _MAX_DEFINITION:
        store = get_typestore(Stores.EMPTY)
        with suppress(TypesysError, SyntaxError, KeyError, AssertionError, RecursionError):
            store.register(time_type() | _parsed(kind, definition))
            store.get_msgdef(kind)
            return [(store, kind)]
    known = standard_types(ros1=is_ros1), other_audio_types()
    # Packages have been renamed over the years, but their messages have not.
    ending = f"/{kind.rpartition('/')[2]}"
    return [(store, name) for store in known for name in store.types if name.endswith(ending)]


def _parsed(kind: str, definition: str) -> Typesdict:
    if not re.search(r"^\s*module \w+\s*\{", definition, re.MULTILINE):
        return get_types_from_msg(definition, kind)
    parts = filter(str.strip, _IDL_HEADING.split(definition))
    return {name: fields for part in parts for name, fields in get_types_from_idl(part).items()}
