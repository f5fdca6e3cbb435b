"""Writing audio and its truth as a bag."""

import heapq
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces, rosbag1, rosbag2

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import PLAYBACK_PREFIX, SIMULATED_START_NS
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.truth import TRUTH_NAMESPACE, TrueSource, Truth
from ghrtf_array.files.access import PathLike, atomic_folder, atomic_path, check_output
from ghrtf_array.recordings.bags.layouts import full_name, standard_types
from ghrtf_array.recordings.bags.paths import storage_files

_BLOCK_SECONDS = 0.016
_INFO_SECONDS = 5
_TRUTH_SECONDS = 0.1
_MAX_CHANNELS = 255
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    interfaces.QosTime(0, 0),
    interfaces.QosTime(0, 0),
    interfaces.QosLiveliness.AUTOMATIC,
    interfaces.QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)

Entry = tuple[int, str, Any]
"""When a message was received, in nanoseconds; its topic; and the message."""


def is_bag_name(path: PathLike) -> bool:
    """Whether `write_bag` takes this name: a rosbag2 folder, `.mcap`, `.db3` or ROS 1's `.bag`."""
    return Path(path).suffix.lower() in ("", ".mcap", ".db3", ".bag")


def check_bag_output(path: PathLike, *inputs: PathLike) -> Path:
    """Return `path` after checking, before any long work, that a bag can be written there."""
    if not is_bag_name(path):
        raise InputError(f"Cannot write a bag as {path}. End it in .mcap, .db3, .bag or nothing.")
    target = check_output(path, *inputs, folder=not Path(path).suffix)
    if target.is_dir() and any(f.name != _file_name(target) for f in storage_files(target)):
        raise InputError(f"{target} holds another bag. Write to a new folder.")
    return target


def write_bag(
    path: PathLike,
    samples: Floats,
    sample_rate: float,
    truth: Truth | None = None,
    frame: str = "head",
    sample_format: str = "S16LE",
    playback: Floats | None = None,
) -> None:
    """Write samples (frames, channels) as `capture_node` would publish them, atomically.

    Each true source gets a topic under `/truth`, on which a zero vector starts a pause. `playback`
    (frames, 1 or 2) gets its own audio topic.
    """
    rate = round(sample_rate)
    streams = [audio_entries(samples, rate, frame, sample_format)]
    if playback is not None:
        streams.insert(0, audio_entries(playback, rate, frame, sample_format, PLAYBACK_PREFIX))
    for source in truth.sources if truth else ():
        streams.append(_truth_entries(source, len(samples) / rate, frame))
    write_entries(path, heapq.merge(*streams, key=lambda entry: entry[0]))


def write_entries(path: PathLike, entries: Iterable[Entry]) -> None:
    """Write messages, made by `message`, as a bag of the kind that `path` names."""
    target, types = check_bag_output(path), standard_types()
    connections: dict[str, interfaces.Connection] = {}
    with _writer(target) as writer:
        for received_ns, topic, content in entries:
            kind = content.__msgtype__
            if topic not in connections:
                connections[topic] = _connect(writer, topic, kind)
            data = types.serialize_cdr(content, kind, little_endian=True)
            if isinstance(writer, rosbag1.Writer):
                data = types.cdr_to_ros1(data, kind)
            writer.write(connections[topic], received_ns, data)


def message(type_name: str, *fields: Any) -> Any:
    """Return a message of one of the standard types, such as `geometry_msgs/Vector3`."""
    return standard_types().types[full_name(type_name)](*fields)


def header(stamp_ns: int, frame: str) -> Any:
    """Return a `std_msgs/Header`."""
    stamp = message("builtin_interfaces/Time", *divmod(stamp_ns, 10**9))
    return message("std_msgs/Header", stamp, frame)


def audio_entries(
    samples: Floats, rate: int, frame: str, sample_format: str = "S16LE", prefix: str = ""
) -> Iterator[Entry]:
    """Yield `/audio_info` and `/audio_stamped`, under `prefix`, for samples (frames, channels)."""
    channels, pcm = samples.shape[1], pcm_format(sample_format)
    if channels > _MAX_CHANNELS:
        raise InputError(f"AudioInfo holds up to 255 channels, not {channels}. Write a WAV file.")
    bitrate = min(8 * pcm.width * channels * rate, 2**32 - 1)
    info = message("audio_common_msgs/AudioInfo", channels, rate, pcm.name, bitrate, "wave")
    size = round(_BLOCK_SECONDS * rate)
    for first in range(0, len(samples), size):
        block = samples[first : first + size]
        start, end = (SIMULATED_START_NS + at * 10**9 // rate for at in (first, first + len(block)))
        if first % (_INFO_SECONDS * rate) < size:
            yield start, f"/{prefix}audio_info", info
        data = message("audio_common_msgs/AudioData", np.frombuffer(pcm.encode(block), np.uint8))
        stamped = message("audio_common_msgs/AudioDataStamped", header(start, frame), data)
        yield end, f"/{prefix}audio_stamped", stamped


def _truth_entries(source: TrueSource, duration: float, frame: str) -> Iterator[Entry]:
    topic = f"{TRUTH_NAMESPACE}/source_{re.sub(r'[^A-Za-z0-9]+', '_', source.id)}"
    own = np.isfinite(source.times)
    # Steady messages between the source's own rows let a live viewer join at any time.
    steady = np.setdiff1d(np.append(np.arange(0, duration, _TRUTH_SECONDS), duration), source.times)
    times = np.concatenate([source.times[own], steady])
    directions = np.nan_to_num(np.concatenate([source.directions[own], source.at(steady)]))
    for row in np.argsort(times, kind="stable"):
        stamp = SIMULATED_START_NS + round(float(times[row]) * 1e9)
        vector = message("geometry_msgs/Vector3", *directions[row].tolist())
        yield stamp, topic, message("geometry_msgs/Vector3Stamped", header(stamp, frame), vector)


@contextmanager
def _writer(target: Path) -> Iterator[rosbag1.Writer | rosbag2.Writer]:
    suffix = target.suffix.lower()
    if suffix == ".bag":
        with atomic_path(target) as scratch, rosbag1.Writer(scratch) as writer:
            yield writer
        return
    is_sqlite = suffix == ".db3"
    plugin = rosbag2.StoragePlugin.SQLITE3 if is_sqlite else rosbag2.StoragePlugin.MCAP
    with (
        (atomic_path if suffix else atomic_folder)(target) as scratch,
        # The library gives SQLite its path as an address, in which # and ? would go astray.
        tempfile.TemporaryDirectory(dir=None if is_sqlite else scratch.parent, prefix=".") as place,
    ):
        # It makes a new folder, and names its file after that.
        folder = Path(place, "bag" if suffix else target.resolve().name)
        with rosbag2.Writer(folder, version=8, storage_plugin=plugin) as folder_writer:
            yield folder_writer
        for file in storage_files(folder) if suffix else list(folder.iterdir()):
            shutil.move(file, scratch if suffix else scratch / file.name)


def _connect(
    writer: rosbag1.Writer | rosbag2.Writer, topic: str, kind: str
) -> interfaces.Connection:
    latched = kind.endswith("/AudioInfo")
    if isinstance(writer, rosbag1.Writer):
        types = standard_types(ros1=True)
        return writer.add_connection(topic, kind, typestore=types, latching=int(latched))
    qos = [_LATCHED] if latched else []
    return writer.add_connection(topic, kind, typestore=standard_types(), offered_qos_profiles=qos)


def _file_name(folder: Path) -> str:
    return f"{folder.resolve().name}.mcap"
