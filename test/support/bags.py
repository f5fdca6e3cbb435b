"""Bags as other people's tools write them: by `mcap` and `rosbags`, from definitions typed here."""

from functools import cache

import numpy as np
from mcap import writer as mcap_writer
from mcap_ros2._dynamic import serialize_dynamic
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START = 1_750_000_000 * 10**9
RATE = 16000
BLOCK = 320

HEADER = "std_msgs/Header header\n"
STAMPED = "audio_common_msgs/msg/AudioDataStamped"
INFO = "audio_common_msgs/msg/AudioInfo"
DATA = "audio_common_msgs/msg/AudioData"
_TYPED = "float32[] float32_data\nint32[] int32_data\nint16[] int16_data\nint8[] int8_data\n"
OWN_TYPES = {
    DATA: {DATA: "uint8[] data"},
    STAMPED: {STAMPED: f"{HEADER}audio_common_msgs/AudioData audio", DATA: "uint8[] data"},
    INFO: {
        INFO: "uint8 channels\nuint32 sample_rate\nstring sample_format\nuint32 bitrate\n"
        "string coding_format"
    },
    "audio_common_msgs/msg/AudioStamped": {
        "audio_common_msgs/msg/AudioStamped": f"{HEADER}audio_common_msgs/Audio audio",
        "audio_common_msgs/msg/Audio": "audio_common_msgs/AudioData audio_data\n"
        "audio_common_msgs/AudioInfo info",
        DATA: f"{_TYPED}uint8[] uint8_data",
        INFO: "int32 format\nint32 channels\nint32 rate\nint32 chunk",
    },
    "hark_msgs/msg/HarkWave": {
        "hark_msgs/msg/HarkWave": f"{HEADER}int32 count\nint32 nch\nint32 length\n"
        "int32 data_bytes\nhark_msgs/HarkWaveVal[] src",
        "hark_msgs/msg/HarkWaveVal": "float32[] wavedata",
    },
    "odas_ros/msg/OdasSstArrayStamped": {
        "odas_ros/msg/OdasSstArrayStamped": f"{HEADER}odas_ros/OdasSst[] sources",
        "odas_ros/msg/OdasSst": "int64 id\nfloat64 x\nfloat64 y\nfloat64 z\nfloat64 activity",
    },
}
for _name, _fields in {
    "audio_utils_msgs/msg/AudioFrame": f"{HEADER}string format\nuint32 channel_count\n"
    "uint32 sampling_frequency\nuint32 frame_sample_count\nuint8[] data",
    "naoqi_bridge_msgs/msg/AudioBuffer": f"{HEADER}uint16 frequency\nuint8[] channel_map\n"
    "int16[] data",
    "foxglove_msgs/msg/RawAudio": "builtin_interfaces/Time timestamp\nuint8[] data\n"
    "string format\nuint32 sample_rate\nuint32 number_of_channels",
    "acme_msgs/msg/Secret": "string word",
}.items():
    OWN_TYPES[_name] = {_name: _fields}


@cache
def types(kind, ros1=False):
    store = get_typestore(Stores.EMPTY)
    base = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY).fielddefs
    packages = ("builtin_interfaces/", "geometry_msgs/", "std_msgs/msg/Header", "tf2_msgs/msg/TFM")
    found = {k: v for k, v in base.items() if k.startswith((*packages, "sensor_msgs/msg/Point"))}
    if kind in OWN_TYPES:
        found = {k: v for k, v in found.items() if k.endswith(("/Time", "/Header"))}
    for name, text in OWN_TYPES.get(kind, {}).items():
        found |= get_types_from_msg(
            text.replace("channel_map", "channelMap") if ros1 else text, name
        )
    store.register(found)
    return store


@cache
def definition(kind):
    return types(kind).generate_msgdef(kind, ros_version=2)[0]


@cache
def encoder(kind):
    return serialize_dynamic(kind, definition(kind))[kind]


def stamp(seconds):
    return START + round(seconds * 1e9)


def header(seconds, frame="head"):
    sec, nanosec = (0, 0) if seconds is None else divmod(stamp(seconds), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def xyz(values):
    return dict(zip("xyzw", map(float, values), strict=False))


def noise(seconds, channels=2, seed=0):
    """Return (frames, channels) int16."""
    shape = round(seconds * RATE), channels
    return np.random.default_rng(seed).integers(-20000, 20000, shape, dtype=np.int16)


def blocks(samples):
    """Yield the time of each block's first frame, and the block."""
    for first in range(0, len(samples), BLOCK):
        yield first / RATE, samples[first : first + BLOCK]


def info_entry(channels, topic="/audio_info", time=0, **fields):
    usual = {"sample_rate": RATE, "sample_format": "S16LE", "bitrate": 0, "coding_format": "wave"}
    return time, topic, INFO, {"channels": channels, **usual, **fields}


def audio_entries(samples, topic="/audio_stamped", clock=lambda time: time):
    """Return entries (seconds at receipt, topic, type, fields) as audio_capture would publish."""
    entries = [info_entry(samples.shape[1], topic.replace("_stamped", "_info"))]
    for time, block in blocks(samples):
        fields = {"header": header(clock(time)), "audio": {"data": block.tobytes()}}
        entries.append((time + BLOCK / RATE, topic, STAMPED, fields))
    return entries


def bare_entries(samples, topic="/audio"):
    return [(t + BLOCK / RATE, topic, DATA, {"data": b.tobytes()}) for t, b in blocks(samples)]


def tf_entry(seconds, parent, child, position=(0, 0, 0), turn=(0, 0, 0, 1), topic="/tf"):
    transform = {"translation": xyz(position), "rotation": xyz(turn)}
    stamped = {"header": header(seconds, parent), "child_frame_id": child, "transform": transform}
    return seconds, topic, "tf2_msgs/msg/TFMessage", {"transforms": [stamped]}


def vector_entry(seconds, topic, vector, frame="head"):
    fields = {"header": header(seconds, frame), "vector": xyz(vector)}
    return seconds, topic, "geometry_msgs/msg/Vector3Stamped", fields


def in_order(entries):
    return sorted(entries, key=lambda entry: entry[0])


def write_mcap(path, entries, definitions=True, **settings):
    with path.open("wb") as file:
        writer, channels = mcap_writer.Writer(file, **{"chunk_size": 16384, **settings}), {}
        writer.start("ros2")
        for seconds, topic, kind, fields in in_order(entries):
            if topic not in channels:
                text = definition(kind).encode() if definitions else b""
                schema = writer.register_schema(kind, "ros2msg" if text else "", text)
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            data = fields if isinstance(fields, bytes) else encoder(kind)(fields)
            writer.add_message(channels[topic], stamp(seconds), data, stamp(seconds))
        writer.finish()
    return path


def write_folder(path, entries, storage="SQLITE3", compression="NONE"):
    writer, topics = (
        rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]),
        {},
    )
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for seconds, topic, kind, fields in in_order(entries):
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, kind, typestore=types(kind))
            writer.write(topics[topic], stamp(seconds), encoder(kind)(fields))
    return path


def write_ros1(path, entries, compression=None):
    writer, topics = rosbag1.Writer(path), {}
    writer.chunk_threshold = 16384
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        for seconds, topic, kind, fields in in_order(entries):
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, kind, typestore=types(kind, ros1=True))
            data = types(kind).cdr_to_ros1(encoder(kind)(fields), kind)
            writer.write(topics[topic], stamp(seconds), data)
    return path


def read(path, microphones=None, **options):
    """Return the input's samples in 16-bit steps, with NaN in the gaps."""
    from ghrtf_array.audio.stream import InputOptions
    from ghrtf_array.recordings.inputs import open_audio

    with open_audio(path, InputOptions(**options), microphones) as stream:
        placed = [(round(b.time * stream.sample_rate), b.samples) for b in stream.blocks()]
    samples = np.full((placed[-1][0] + len(placed[-1][1]), stream.channels), np.nan)
    for first, block in placed:
        samples[first : first + len(block)] = block * 32768
    return samples
