"""What doa_node and beamformer_node share: audio in, noise, transforms and diagnostics."""

import dataclasses
import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.listen.echo.gain_channel import GainChannel
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.orientation import Orientation, array_frame
from ghrtf_array.listen.pipeline import Heard, Listener
from ghrtf_array.nodes.audio_input import AudioInput
from ghrtf_array.nodes.base import BaseNode
from ghrtf_array.nodes.cleaner import Cleaner
from ghrtf_array.nodes.diagnostics import PAUSED, Diagnostics, Recent, Report
from ghrtf_array.nodes.feed import Feed, Piece
from ghrtf_array.nodes.noise_services import NoiseServices
from ghrtf_array.nodes.options import (
    CLEANED_PREFIX,
    ROBOT_PARAMETERS,
    UNNAMED_ARRAY,
    ArrayOptions,
    EchoOptions,
    FeedOptions,
    ListenOptions,
    PeerOptions,
)
from ghrtf_array.nodes.peers import Peers
from ghrtf_array.options import Options

_log = logging.getLogger(__name__)

_USUAL_RATE = 16000
_TF_DEPTH = 100
_TF_LEAD_NS = 500_000_000
"""By how much transforms may come before the audio of their time."""


class ListeningNode(BaseNode, ABC):
    """Runs a `Listener` on the graph's audio. A subclass adds publishers, then calls `start`."""

    is_first = False
    """Whether this node cancels the echo, and logs the channels' faults, for all of them."""

    def __init__(
        self, name: str, stages: Mapping[str, type[Options]], *classes: type[Options]
    ) -> None:
        """`stages` are the listener's keywords, each with the class of its parameters."""
        shared = (ArrayOptions, EchoOptions, FeedOptions, ListenOptions, PeerOptions)
        super().__init__(name, *shared, *stages.values(), *classes, others=ROBOT_PARAMETERS)
        self._stages = stages
        for options in stages.values():
            self.parameters.on_change(options, self._configure)
        array = self.parameters[ArrayOptions]
        self.model = array.model()
        mount = array.mount(self.model)
        self.frame = array_frame(mount.frame)
        self.orientation = Orientation(mount, self.parameters[ListenOptions].fixed_frame)
        echo = self.parameters[EchoOptions]
        self._prefix_of_audio = CLEANED_PREFIX if echo.cleans and not self.is_first else ""
        self.feed = self._new_feed(echo)
        self.parameters.on_change(FeedOptions, self._configure_feed)
        self._cleaner: Cleaner | None = None
        if echo.cleans and self.is_first:
            self._cleaner = Cleaner(
                self, self.feed, self.model.microphones, self.frame, self._hear_piece
            )
        self._gains: GainChannel | None = None
        self._noise = NoiseServices(self, self.model.microphones, self._set_noise)
        # Made now, so that bad options show at once and the first audio need not wait.
        self.sample_rate = self.feed.sample_rate or _USUAL_RATE
        self.listener = self.new_listener(self.sample_rate)
        self._refusal: str | None = None
        # A replay or a simulation may well be of the bundled head.
        is_live = not (echo.replayed or self.is_simulated)
        self._is_array_unnamed = self.is_first and is_live and not array.array
        self._follows_tf = False
        self._losses = Recent()
        self._delay_ns = 0

    @abstractmethod
    def publish(self, heard: Heard) -> None:
        """Publish what the listener has completed."""

    def process(self, piece: Piece) -> None:
        """Pass audio through the listener."""
        if piece.gap:
            self.publish(self.listener.skip(piece.gap))
        self.publish(self.listener.push(piece.samples))

    def condition(self) -> tuple[list[str], dict[str, object]]:
        """Return this node's own warnings and figures for /diagnostics."""
        return [], {}

    def start(self) -> None:
        """Subscribe. Last of all, so that whoever sees the subscription finds the node ready."""
        self.follow_tf(self.orientation.fixed_frame or "")
        Peers(self, self._subscribe_to_audio)

    def follow_tf(self, frame: str) -> None:
        """Subscribe to transforms, which is dear in Python, once a frame needs them."""
        if self._follows_tf or self.orientation.is_head(frame):
            return
        self._follows_tf = True
        latched = QoSProfile(depth=_TF_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.subscribe(TFMessage, "/tf_static", partial(self._add_transforms, True), latched)
        self.subscribe(TFMessage, "/tf", partial(self._add_transforms, False), _TF_DEPTH)

    def stamp_at(self, time: float) -> int:
        """Return when the sound at the listener's `time`, in seconds, reached the microphones."""
        return self.feed.timeline.stamp_ns(time * self.sample_rate)

    def new_listener(self, sample_rate: int) -> Listener:
        """Return the signal processing for audio at this rate."""
        stages: dict[str, Any] = {"locate": None, "beam": None}
        stages |= {name: self.parameters[options] for name, options in self._stages.items()}
        turns = self._rotation if self.orientation.fixed_frame else None
        noise = self._noise.profile
        return Listener(self.model, sample_rate, noise=noise, orientation=turns, **stages)

    def _new_feed(self, echo: EchoOptions) -> Feed:
        options, microphones = self.parameters[FeedOptions], self.model.microphones
        if self._prefix_of_audio:
            return Feed(FeedOptions(max_delay=options.max_delay), microphones + 1)
        # Channels are picked here only from another package's topic, which has the loopback too.
        return Feed(
            options, microphones, echo.loopback if options.channels and not echo.replayed else ()
        )

    def _configure_feed(self, options: FeedOptions) -> None:
        self.feed.options = dataclasses.replace(self.feed.options, max_delay=options.max_delay)

    def _rotation(self, time: float) -> Floats:
        return self.orientation.to_fixed(self.stamp_at(time))

    def _configure(self, options: Any) -> None:
        self.listener.configure(options)

    def _subscribe_to_audio(self) -> None:
        audio = AudioInput(self, self.feed, self._take, self._prefix_of_audio)
        Diagnostics(self, self.frame, lambda: self._report(audio))
        source = self.parameters[ArrayOptions].array or "the bundled head"
        _log.info("Ready, with the %d microphones of %s.", self.model.microphones, source)
        if self._is_array_unnamed:
            _log.warning("%s", UNNAMED_ARRAY)

    def _add_transforms(self, static: bool, message: Any) -> None:
        for transform in message.transforms:
            self.orientation.tree.add(transform, static=static)

    def _set_noise(self, noise: NoiseProfile | None) -> None:
        self.listener.set_noise(noise)

    def _take(self, piece: Piece) -> None:
        if piece.restarts and self.feed.restarts:
            self.orientation.tree.forget_after(self.feed.timeline.stamp_ns(0) + _TF_LEAD_NS)
        if piece.restarts:
            self._restart(self.feed.sample_rate or self.sample_rate)
            if self._refusal is None:
                self._restart_echo()
        if self._refusal is None:
            (self._cleaner.push if self._cleaner else self._hear_piece)(piece)

    def _hear_piece(self, piece: Piece) -> None:
        if self._gains:
            piece = dataclasses.replace(
                piece, samples=self._gains.strip(piece.position, piece.samples)
            )
        self.listener.health.warns = self.is_first and not self._is_muted()
        self._noise.hear(piece, self.sample_rate)
        self.process(piece)
        self._delay_ns = self.now_ns() - self.feed.timeline.stamp_ns(piece.position)

    def _is_muted(self) -> bool:
        """Silence that the graph has made is no fault of the microphones."""
        return self._gains is not None and self._gains.is_muted

    def _restart_echo(self) -> None:
        if self.parameters[EchoOptions].cleans:
            self._gains = GainChannel(self.sample_rate)
            self.listener.echo_gains = self._gains.gains
        if self._cleaner:
            self._cleaner.restart(self.sample_rate)

    def _restart(self, sample_rate: int) -> None:
        self._refusal = None
        if sample_rate == self.sample_rate:
            self.listener.reset()
            return
        try:
            self.listener = self.new_listener(sample_rate)
            self.sample_rate = sample_rate
        except InputError as error:
            self._refusal = str(error)
            _log.error("%s", error)

    def _report(self, audio: AudioInput) -> Report:
        feed, health = self.feed, self.listener.health
        dead, clipping = _numbers(health.dead), _numbers(health.clipping)
        warnings = [
            *([] if self._is_muted() else health.problems),
            self._losses.rose(feed.missing_seconds + feed.dropped_seconds) and "Audio was lost.",
            self.orientation.problem,
            self._is_array_unnamed and UNNAMED_ARRAY,
        ]
        figures = {
            "levels_dbfs": ",".join(f"{level:.1f}" for level in health.levels),
            "dead_channels": dead,
            "clipping_channels": clipping,
            "gaps": feed.gaps,
            "missing_s": f"{feed.missing_seconds:.3f}",
            "dropped_s": f"{feed.dropped_seconds:.3f}",
            "duplicates": feed.repeats.count,
            "restarts": feed.restarts,
            "delay_ms": f"{self._delay_ns / 1e6:.1f}",
        }
        error = self._refusal or audio.problem
        own_warnings, own_figures = self.condition()
        echo_warnings, echo_figures = self._cleaner.condition() if self._cleaner else ([], {})
        found = [each for each in warnings if each] + own_warnings + echo_warnings
        found = [PAUSED] if audio.is_paused else found
        return Report(error, found, figures | own_figures | echo_figures)


def _numbers(indices: Iterable[int]) -> str:
    return ",".join(str(index + 1) for index in indices)
