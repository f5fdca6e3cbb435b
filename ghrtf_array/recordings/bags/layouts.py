"""The fields of the messages that we write, and of those we read from bags that do not say."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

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
def other_audio_types() -> Typestore:
    """Return the types of the other `audio_common_msgs`."""
    common = {name: _LAYOUTS[name] for name in (_TIME, "std_msgs/Header")}
    return _store({**common, **_OTHER_AUDIO_COMMON})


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
