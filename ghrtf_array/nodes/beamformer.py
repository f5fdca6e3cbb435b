"""beamformer_node: the sound from one direction."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3Stamped

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.aim import Aim
from ghrtf_array.listen.faces import Beamformer
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.nodes.audio_output import AudioOutput
from ghrtf_array.nodes.feed import Piece
from ghrtf_array.nodes.listening import ListeningNode
from ghrtf_array.nodes.options import WireOptions
from ghrtf_array.transforms import stamp_ns


class BeamformerNode(ListeningNode[Beamformer]):
    """Publishes `beam/audio`, `beam/audio_stamped` and `beam/audio_info`."""

    def __init__(self) -> None:
        super().__init__("beamformer_node", BeamOptions, WireOptions)
        self.parameters.on_change(BeamOptions, lambda options: self.stage.configure(options))
        self._aim = Aim(self.orientation)
        self._output = AudioOutput(
            self,
            self.frame,
            sample_rate=self.stage.output_rate,
            channels=1,
            sample_format=self.parameters[WireOptions].sample_format,
            prefix="beam/",
            unstamped=True,
        )
        # Where the unbroken stretch of audio began, in input frames, and what it has given out.
        self._origin = self._given = 0
        self.subscribe(Vector3Stamped, "doa", self._hear, 10)
        self.subscribe(Vector3Stamped, "look_direction", self._obey, 10)
        self.start()

    def make_stage(self, sample_rate: int, noise: NoiseProfile | None) -> Beamformer:
        beamformer = Beamformer(self.model, sample_rate, self.parameters[BeamOptions], noise)
        beamformer.health.warns = False  # doa_node says it, and both put it on /diagnostics.
        return beamformer

    def process(self, piece: Piece) -> None:
        if piece.gap and not piece.restarts:
            self._publish(self.stage.flush())
        if piece.gap or piece.restarts:
            self._origin, self._given = piece.position, 0
        look = self._aim.look(self.stamp_ns(piece.position))
        if look is not None:
            self.stage.steer(look)
        self._publish(self.stage.push(piece.samples))

    def _publish(self, audio: Floats) -> None:
        if len(audio):
            position = self._origin + self._given * self.sample_rate / self.stage.output_rate
            self._output.publish(self.stamp_ns(position), audio)
            self._given += len(audio)

    def _hear(self, message: Any) -> None:
        self.follow_tf(message.header.frame_id)
        stamp = stamp_ns(message.header.stamp) or self.now_ns()
        self._aim.hear(_vector(message), message.header.frame_id, stamp)

    def _obey(self, message: Any) -> None:
        self.follow_tf(message.header.frame_id)
        self._aim.order(_vector(message), message.header.frame_id)


def _vector(message: Any) -> Floats:
    return np.array([message.vector.x, message.vector.y, message.vector.z])
