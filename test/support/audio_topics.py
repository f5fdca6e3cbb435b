"""Somebody else's capture node, and readers of what our nodes publish."""

import array

import numpy as np
import pytest

messages = pytest.importorskip("audio_common_msgs.msg", reason="audio_common_msgs is not installed")

START_NS = 1_700_000_000_000_000_000


class Microphones:
    """Publishes audio from the test's own node, as fast as it is given."""

    def __init__(self, graph, topic="audio_stamped", *, stamped=True, reliable=True):
        self._graph, self._stamped = graph, stamped
        kind = messages.AudioDataStamped if stamped else messages.AudioData
        self.publisher = graph.publisher(kind, topic, reliable=reliable)
        self.info = None
        self.next_ns = START_NS

    def describe(self, channels=8, rate=16000, form="S16LE", coding="wave", *, latched=True):
        """Publish `audio_info`."""
        if self.info is None:
            self.info = self._graph.publisher(messages.AudioInfo, "audio_info", latched=latched)
        fields = {"sample_rate": rate, "sample_format": form, "coding_format": coding}
        self.info.publish(messages.AudioInfo(channels=channels, **fields))

    def wait_for_subscribers(self, count=1):
        self._graph.wait(lambda: self.publisher.get_subscription_count() >= count, "subscribers")

    def send(self, samples, block=256, rate=16000, dtype="<i2"):
        """Publish (frames, channels), with stamps that go on from the last."""
        scale = 1 if "f" in dtype else -np.iinfo(dtype).min
        for start in range(0, len(samples), block):
            part = samples[start : start + block]
            data = array.array("B", (part * scale).astype(dtype).tobytes())
            message = messages.AudioData(data=data)
            if self._stamped:
                message = messages.AudioDataStamped(audio=message)
                set_stamp(message, self.next_ns)
            self.publisher.publish(message)
            self.next_ns += round(len(part) / rate * 1e9)

    def vanish(self):
        for publisher in filter(None, (self.publisher, self.info)):
            self._graph.node.destroy_publisher(publisher)


def set_stamp(message, nanoseconds):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, 10**9)


def stamps(stamped):
    """Return the messages' stamps in nanoseconds."""
    return np.array([m.header.stamp.sec * 10**9 + m.header.stamp.nanosec for m in list(stamped)])


def vectors(stamped):
    return np.array([[m.vector.x, m.vector.y, m.vector.z] for m in list(stamped)])


def pcm(stamped, channels=1):
    """Return (frames, channels) from `AudioDataStamped` messages of S16LE."""
    data = b"".join(message.audio.data.tobytes() for message in list(stamped))
    return np.frombuffer(data, "<i2").reshape(-1, channels) / 32768


def gaps(stamped, channels=1, rate=16000):
    """Return the seconds between the end of each S16LE message and the start of the next."""
    stamped = list(stamped)
    lengths = np.array([len(message.audio.data) / 2 / channels / rate for message in stamped])
    return np.diff(stamps(stamped)) / 1e9 - lengths[:-1]


def points(cloud):
    """Return a `PointCloud2` as a structured array, by the fields that it declares."""
    kinds = {6: "<u4", 7: "<f4"}
    layout = {field.name: (kinds[field.datatype], field.offset) for field in cloud.fields}
    return np.frombuffer(cloud.data, np.dtype(layout), cloud.width)


class Statuses:
    """Follows one node's status on /diagnostics."""

    def __init__(self, graph, node):
        from diagnostic_msgs.msg import DiagnosticArray

        self._graph, self._node = graph, node
        self._arrays = graph.record(DiagnosticArray, "/diagnostics")

    def wait(self, condition):
        """Wait for a new status whose `level` (0 to 2), `message` and values meet `condition`."""
        self._arrays.clear()

        def match():
            for status in [s for a in list(self._arrays) for s in a.status if self._node in s.name]:
                values = {entry.key: entry.value for entry in status.values}
                values |= {"level": ord(status.level), "message": status.message}
                if condition(values):
                    return values
            return None

        return self._graph.wait(match, f"a status of {self._node}")
