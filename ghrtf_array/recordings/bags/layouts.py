"""The fields of messages, by the bag's definition or by ours, and decoding them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache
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
from ghrtf_array.recordings.bags.paths import ZSTD_MAGIC
from ghrtf_array.recordings.bags.storage import DamageError, Topic, unpacked

_MAX_DEFINITION = 1 << 18
"""Characters."""
_IDL_HEADING = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)
_TIME = "builtin_interfaces/Time"
_HEADER = "std_msgs/Header header"
_XYZ = "float64 x, float64 y, float64 z"
_LAYOUTS = {
    _TIME: "int32 sec, uint32 nanosec",
    "std_msgs/Header": "builtin_interfaces/Time stamp, string frame_id",
    "audio_common_msgs/AudioData": "uint8[] data",
    "audio_common_msgs/AudioDataStamped": f"{_HEADER}, AudioData audio",
    "audio_common_msgs/AudioInfo": (
        "uint8 channels, uint32 sample_rate, string sample_format, uint32 bitrate, "
        "string coding_format"
    ),
    "audio_utils_msgs/AudioFrame": (
        f"{_HEADER}, string format, uint32 channel_count, uint32 sampling_frequency, "
        "uint32 frame_sample_count, uint8[] data"
    ),
    "naoqi_bridge_msgs/AudioBuffer": (
        f"{_HEADER}, uint16 frequency, uint8[] channel_map, int16[] data"
    ),
    "hark_msgs/HarkWaveVal": "float32[] wavedata",
    "hark_msgs/HarkWave": (
        f"{_HEADER}, int32 count, int32 nch, int32 length, int32 data_bytes, HarkWaveVal[] src"
    ),
    "foxglove_msgs/RawAudio": (
        "builtin_interfaces/Time timestamp, uint8[] data, string format, uint32 sample_rate, "
        "uint32 number_of_channels"
    ),
    "geometry_msgs/Vector3": _XYZ,
    "geometry_msgs/Point": _XYZ,
    "geometry_msgs/Quaternion": f"{_XYZ}, float64 w",
    "geometry_msgs/Pose": "Point position, Quaternion orientation",
    "geometry_msgs/Transform": "Vector3 translation, Quaternion rotation",
    "geometry_msgs/Vector3Stamped": f"{_HEADER}, Vector3 vector",
    "geometry_msgs/PointStamped": f"{_HEADER}, Point point",
    "geometry_msgs/PoseStamped": f"{_HEADER}, Pose pose",
    "geometry_msgs/TransformStamped": f"{_HEADER}, string child_frame_id, Transform transform",
    "tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "sensor_msgs/PointField": "string name, uint32 offset, uint8 datatype, uint32 count",
    "sensor_msgs/PointCloud2": (
        f"{_HEADER}, uint32 height, uint32 width, PointField[] fields, bool is_bigendian, "
        "uint32 point_step, uint32 row_step, uint8[] data, bool is_dense"
    ),
    "odas_ros_msgs/OdasSst": f"int64 id, {_XYZ}, float64 activity",
    "odas_ros_msgs/OdasSstArrayStamped": f"{_HEADER}, OdasSst[] sources",
}
_OTHER_AUDIO_COMMON = {
    "audio_common_msgs/AudioData": (
        "float32[] float32_data, int32[] int32_data, int16[] int16_data, int8[] int8_data, "
        "uint8[] uint8_data"
    ),
    "audio_common_msgs/AudioInfo": "int32 format, int32 channels, int32 rate, int32 chunk",
    "audio_common_msgs/Audio": "AudioData audio_data, AudioInfo info",
    "audio_common_msgs/AudioStamped": f"{_HEADER}, Audio audio",
}
"""mgonzs13's package, which has the name of the ros-drivers one and other fields."""


@cache
def standard_types(*, ros1: bool = False) -> Typestore:
    """Return our types, with `audio_common_msgs` as ros-drivers defines it."""
    header = {"std_msgs/Header": "uint32 seq, time stamp, string frame_id"} if ros1 else {}
    return _store({**_LAYOUTS, **header})


@cache
def other_audio_types(*, older: bool = False) -> Typestore:
    """Return the types of the other `audio_common_msgs`; if `older`, as they were before 2.1.0."""
    common = {name: _LAYOUTS[name] for name in (_TIME, "std_msgs/Header")}
    layouts = {**common, **_OTHER_AUDIO_COMMON}
    if older:
        data = "audio_common_msgs/AudioData"
        layouts[data] = layouts[data].replace("int16[]", "int32[] int24_data, int16[]")
    return _store(layouts)


def time_type() -> Typesdict:
    """Return the one type that ROS 1's definitions leave out, as it is built in there."""
    return _parsed({_TIME: _LAYOUTS[_TIME]})


def full_name(type_name: str) -> str:
    """Return `package/msg/Name`, also for ROS 1's `package/Name`."""
    return type_name.replace("/", "/msg/") if type_name.count("/") == 1 else type_name


def _store(layouts: Mapping[str, str]) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    store.register(_parsed(layouts))
    return store


def _parsed(layouts: Mapping[str, str]) -> Typesdict:
    types = {}
    for name, fields in layouts.items():
        types.update(get_types_from_msg(fields.replace(", ", "\n"), full_name(name)))
    return types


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
            store.register(time_type() | _parsed_definition(kind, definition))
            store.get_msgdef(kind)
            return [(store, kind)]
    known = standard_types(ros1=is_ros1), other_audio_types(), other_audio_types(older=True)
    # Packages have been renamed over the years, but their messages have not.
    ending = f"/{kind.rpartition('/')[2]}"
    return [(store, name) for store in known for name in store.types if name.endswith(ending)]


def _parsed_definition(kind: str, definition: str) -> Typesdict:
    if not re.search(r"^\s*module \w+\s*\{", definition, re.MULTILINE):
        return get_types_from_msg(definition, kind)
    parts = filter(str.strip, _IDL_HEADING.split(definition))
    return {name: fields for part in parts for name, fields in get_types_from_idl(part).items()}
