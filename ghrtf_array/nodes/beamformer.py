"""beamformer_node: the sound from one direction."""

import logging
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import PointCloud2

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.frames import BLOCK_HOPS, HOP_SECONDS
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.listen.orientation import HeldDirection
from ghrtf_array.listen.pipeline import Heard
from ghrtf_array.nodes.audio_output import AUDIO_DEPTH, AudioOutput
from ghrtf_array.nodes.base import TICK
from ghrtf_array.nodes.feed import Piece
from ghrtf_array.nodes.listening import ListeningNode
from ghrtf_array.nodes.options import StepOptions, WireOptions
from ghrtf_array.transforms import stamp_ns

_log = logging.getLogger(__name__)

_ADRIFT = "No directions come from doa_node, so the beam follows nobody. Start it, or set look."
_PATIENCE = 4.0
"""In seconds. DDS can take 3 to connect two nodes."""
_BLOCK_NS = BLOCK_HOPS * HOP_SECONDS * 1e9
_MOST_DIRECTIONS = 10_000


class BeamformerNode(ListeningNode):
    """Publishes `beam/audio`, `beam/audio_stamped` and `beam/audio_info`."""

    def __init__(self) -> None:
        super().__init__("beamformer_node", {"beam": BeamOptions}, WireOptions, StepOptions)
        self._order = HeldDirection(self.orientation)
        self._output = AudioOutput(
            self,
            self.frame,
            sample_rate=self.parameters[BeamOptions].output_rate,
            channels=1,
            sample_format=self.parameters[WireOptions].sample_format,
            prefix="beam/",
            unstamped=True,
        )
        self._directions: deque[tuple[int, Floats, str]] = deque(maxlen=_MOST_DIRECTIONS)
        self._held: deque[Piece] = deque()
        # The stamps of the newest estimate, the newest with a source, and the newest direction.
        self._estimated_ns = self._found_ns = self._directed_ns = 0
        self.subscribe(Vector3Stamped, "doa", self._hear, AUDIO_DEPTH)
        self.subscribe(Vector3Stamped, "look_direction", self._obey, 10)
        self._in_step = self.parameters[StepOptions].in_step
        self.subscribe(PointCloud2, "sources", self._note_estimate, AUDIO_DEPTH)
        self._has_warned = False
        self._unguided = 0.0
        """The seconds of audio since the last estimate."""
        if self._in_step:
            self.every(TICK, self._release)
        self.start()

    def process(self, piece: Piece) -> None:
        if piece.restarts:
            self._held.clear()
        self._held.append(piece)
        self._unguided += len(piece.samples) / self.sample_rate
        self._release()

    def condition(self) -> tuple[list[str], dict[str, object]]:
        is_adrift = self._is_adrift()
        if is_adrift and not self._has_warned:
            _log.warning("%s", _ADRIFT)
        self._has_warned = is_adrift
        return [_ADRIFT] * is_adrift, {}

    def publish(self, heard: Heard) -> None:
        if len(heard.beam.samples):
            self._output.publish(self.stamp_at(heard.beam.time), heard.beam.samples)

    def _is_adrift(self) -> bool:
        """A killed node stays in the graph for a while, but its estimates stop at once."""
        is_steered = self.parameters[BeamOptions].look or self._order.is_held
        if is_steered or self._unguided < _PATIENCE:
            return False
        # Another package's localiser may publish doa alone, and only while somebody speaks.
        ours, any_at_all = (
            self.count_publishers(self.resolve_topic_name(topic)) for topic in ("sources", "doa")
        )
        return bool(ours or not any_at_all)

    def _release(self) -> None:
        """Listen to the audio that is held; if in step, only as far as doa_node has come."""
        while self._held:
            piece, before_ns = self._held.popleft(), np.inf
            if piece.gap:
                self.publish(self.listener.skip(piece.gap))
            samples = piece.samples
            if self._in_step:
                # The estimate of a block is stamped with its middle, and steers the next.
                wanted = self.listener.frames_wanted
                before_ns = self.stamp_at((piece.position + wanted) / self.sample_rate) - _BLOCK_NS
                samples = samples[: 0 if self._awaits(before_ns - _BLOCK_NS) else wanted]
            if len(rest := piece.samples[len(samples) :]):
                self._held.appendleft(Piece(rest, piece.position + len(samples), 0, False))
            if not len(samples):
                return
            self._steer(piece.position / self.sample_rate, before_ns)
            self.publish(self.listener.push(samples))

    def _awaits(self, after_ns: float) -> bool:
        """Return whether the first estimate after this stamp is still to come from doa_node."""
        has_come = self._estimated_ns > after_ns and self._directed_ns >= self._found_ns
        return not has_come and self.count_publishers(self.resolve_topic_name("sources")) > 0

    def _steer(self, time: float, before_ns: float) -> None:
        now_ns = self.stamp_at(time)
        while self._directions and self._directions[0][0] < before_ns:
            stamp, direction, frame = self._directions.popleft()
            if (heard := self.orientation.in_head(direction, frame, stamp)) is not None:
                self.listener.hear(time + (stamp - now_ns) / 1e9, heard)
        self.listener.steer(self._order.look(now_ns))

    def _hear(self, message: Any) -> None:
        self.follow_tf(message.header.frame_id)
        stamp = stamp_ns(message.header.stamp) or self.now_ns()
        if stamp < self._directed_ns:
            self._directions.clear()
        self._directed_ns = stamp
        self._directions.append((stamp, _vector(message), message.header.frame_id))
        self._release()

    def _note_estimate(self, cloud: Any) -> None:
        self._unguided = 0.0
        self._estimated_ns = stamp_ns(cloud.header.stamp)
        self._found_ns = self._estimated_ns if cloud.width else self._found_ns
        self._release()

    def _obey(self, message: Any) -> None:
        self.follow_tf(message.header.frame_id)
        self._order.hold(_vector(message), message.header.frame_id)


def _vector(message: Any) -> Floats:
    return np.array([message.vector.x, message.vector.y, message.vector.z])
