"""replay_node: an audio file or a bag, played as if it were being captured, then scored."""

import dataclasses
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from ghrtf_array.audio.pacing import Pace, short_blocks
from ghrtf_array.audio.stream import (
    PLAYBACK_PREFIX,
    AudioBlock,
    AudioStream,
    InputOptions,
    Rotations,
)
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import check_output
from ghrtf_array.listen.echo.status import EchoStatus
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.options import PlaybackOptions
from ghrtf_array.listen.orientation import array_frame
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.nodes.audio_output import AUDIO_DEPTH, AudioOutput
from ghrtf_array.nodes.base import TICK, BaseNode
from ghrtf_array.nodes.messages import header, time_message
from ghrtf_array.nodes.options import (
    CLEANED_PREFIX,
    ROBOT_PARAMETERS,
    ArrayOptions,
    EchoOptions,
    ReplayOptions,
)
from ghrtf_array.nodes.workstation.results import Results
from ghrtf_array.recordings.inputs import array_channels, open_audio, picked_channels
from ghrtf_array.recordings.playback import Playback, open_playback
from ghrtf_array.transforms import Mount, quaternion

_log = logging.getLogger(__name__)

_POLL = 0.05
_SECONDS_FOR_NAMED_NODES = 60
_SECONDS_TO_ACKNOWLEDGE = 1


class ReplayNode(BaseNode):
    """Publishes the audio, any playback and `/clock`, and ends when the input does."""

    def __init__(self) -> None:
        classes = (ReplayOptions, ArrayOptions, EchoOptions, InputOptions)
        super().__init__("replay_node", *classes, others=ROBOT_PARAMETERS)
        options, array = self.parameters[ReplayOptions], self.parameters[ArrayOptions]
        if options.input is None:
            raise InputError("There is nothing to play. Set input to an audio file or a bag.")
        if options.out:
            check_output(options.out, options.input, folder=True)
        # Alone it plays any audio. For nodes that are waited for, the audio must fit their array.
        self._model = array.model() if array.array or options.wait_for else None
        microphones = self._model.microphones if self._model else None
        self._opened, picking = ExitStack(), self.parameters[InputOptions]
        whole = open_audio(options.input, dataclasses.replace(picking, channels=()))
        self._opened.enter_context(whole)
        echo = self.parameters[EchoOptions]
        self._playback, loopback = _playback(echo, whole, options.input, self._opened)
        given = picking.channels
        picked = array_channels(whole, given, self._model) if self._model else given
        self._stream = picked_channels(whole, options.input, picked, microphones, loopback)
        self._start_ns = self._stream.start_ns or time.time_ns()
        self._score = _scorer(options, self._stream, self._model)
        self._results = Results(self, self._start_ns, options.out and options.out / "beam.wav")
        self._clock_output = self.publisher(Clock, "/clock") if options.clock else None
        frame, rate = array_frame(array.mount(self._model).frame), self._stream.sample_rate
        output = partial(AudioOutput, self, frame, sample_rate=rate, sample_format="F32LE")
        # DDS tells of publishers in order, so whoever gets the audio has found its playback.
        channels = self._playback.channels
        self._playback_output = (
            output(channels=channels, prefix=PLAYBACK_PREFIX) if channels else None
        )
        self._output = output(channels=self._stream.channels - len(loopback))
        self._mount = array.mount(self._model)
        self._rotations = _rotations(self._stream, array.frame, self._mount, options.fixed_frame)
        self._tf: Any = self._rotations and self.publisher(TFMessage, "/tf", AUDIO_DEPTH)
        self._played = 0.0
        self._ended_at: float | None = None
        self.every(TICK, self._conclude)
        self.work(self._play)

    def close(self) -> bool:
        self._results.discard()
        return super().close()

    def _play(self) -> None:
        stream = self._stream
        with self._opened:
            self._await_subscribers()
            pace = Pace(lambda: self.parameters[ReplayOptions].rate)
            for block in short_blocks(stream):
                self._played = block.time + len(block.samples) / stream.sample_rate
                if self.stopping.wait(pace.seconds_until(self._played)):
                    return
                if self._clock_output:
                    self._clock_output.publish(Clock(clock=time_message(self._stamp(self._played))))
                if len(block.samples):
                    self._publish_turn()
                    self._publish_audio(block)
        self._output.stamped.wait_for_all_acked(Duration(seconds=_SECONDS_TO_ACKNOWLEDGE))
        self._ended_at = time.monotonic()

    def _publish_audio(self, block: AudioBlock) -> None:
        position = round(block.time * self._stream.sample_rate)
        # doa_node has the canceller, and so re-centres the playback itself.
        samples, playback = self._playback.split(position, block.samples, EchoStatus())
        if self._playback_output and playback is not None:
            self._playback_output.publish(self._stamp(block.time), playback)
        self._output.publish(self._stamp(block.time), samples)

    def _publish_turn(self) -> None:
        """Say how the head is turned at the end of the audio that is about to be published."""
        if self._rotations and np.isfinite(rotation := self._rotations(self._played)).all():
            fixed_frame = self.parameters[ReplayOptions].fixed_frame or ""
            turn = TransformStamped(child_frame_id=self._mount.link)
            turn.header = header(self._stamp(self._played), fixed_frame)
            x, y, z, w = quaternion(rotation @ self._mount.rotation.T).tolist()
            turn.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
            self._tf.publish(TFMessage(transforms=[turn]))

    def _stamp(self, seconds: float) -> int:
        return self._start_ns + round(seconds * 1e9)

    def _await_subscribers(self) -> None:
        wanted = self.parameters[ReplayOptions].wait_for
        topic = self.resolve_topic_name("audio_stamped")
        _log.info("Waiting for %s to subscribe to %s.", " and ".join(wanted) or "a node", topic)
        deadline = time.monotonic() + _SECONDS_FOR_NAMED_NODES
        while not self.stopping.wait(_POLL):
            direct = self._subscribers(topic)
            names = direct + self._subscribers(f"{CLEANED_PREFIX}audio_stamped")
            # The graph can show a subscriber a moment before the publisher is matched with it.
            is_matched = self._output.stamped.get_subscription_count() >= max(len(direct), 1)
            if self._playback_output and "doa_node" in wanted:
                is_matched &= self._playback_output.stamped.get_subscription_count() > 0
            if set(wanted) <= set(names) and is_matched:
                for output in filter(None, (self._playback_output, self._output)):
                    output.describe()
                    output.info.wait_for_all_acked(Duration(seconds=_SECONDS_TO_ACKNOWLEDGE))
                _log.info("Playing %s.", self.parameters[ReplayOptions].input)
                return
            if (absent := sorted(set(wanted) - set(names))) and time.monotonic() > deadline:
                raise InputError(f"{absent[0]} has not subscribed to {topic}. See what it said.")

    def _subscribers(self, topic: str) -> list[str]:
        return [
            subscriber.node_name
            for subscriber in self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic))
            if subscriber.qos_profile.durability != DurabilityPolicy.TRANSIENT_LOCAL
        ]

    def _conclude(self) -> None:
        if self._ended_at is None or not self._results.are_complete(self._played, self._ended_at):
            return
        _log.info("Played %.1f s.", self._played)
        if beam := self._results.keep_beam():
            print(f"Beam: {beam}", flush=True)
        if self._score and not self._results.estimates:
            raise InputError("No estimates came on sources, so there is no score. Start doa_node.")
        if self._score:
            print(self._score(self._results.estimates, self._played), flush=True)
        self.finish()


def _playback(
    echo: EchoOptions, whole: AudioStream, path: Path, opened: ExitStack
) -> tuple[Playback, tuple[int, ...]]:
    """Return the playback, and the input's channels that hold it, if any do.

    A robot's own configuration names its live source, which a bag holds as a topic, if at all.
    """
    if echo.playback or not echo.has_playback:
        return open_playback(PlaybackOptions(echo.playback), whole, path, opened), ()
    with suppress(InputError):
        recorded = PlaybackOptions(f"*{PLAYBACK_PREFIX}audio_stamped")
        return open_playback(recorded, whole, path, opened), ()
    if echo.loopback and max(echo.loopback) <= whole.channels:
        return Playback(len(echo.loopback)), echo.loopback
    _log.warning("%s does not hold the playback, so no echo is cancelled. Set playback.", path)
    return Playback(), ()


def _rotations(
    stream: AudioStream, link: str | None, usual: Mount, fixed_frame: str | None
) -> Rotations | None:
    """A robot's own configuration may name a fixed frame that this input lacks."""
    try:
        return stream.rotations(link, usual, fixed_frame) if fixed_frame else None
    except InputError as error:
        _log.warning("The head's turns are not played. %s", error)
        return None


def _scorer(
    options: ReplayOptions, stream: AudioStream, model: ArrayModel | None
) -> Callable[[list[Estimate], float], str] | None:
    """Load the truth before anything is played, and return what turns estimates into a score."""
    path, out = options.input, options.out
    if options.truth and not out:
        raise InputError("truth is set, but not out. Give a folder for the score.")
    if not (path and out):
        return None
    # Imported here, because playing alone should not wait for the plotting libraries.
    from ghrtf_array.evaluate.job import score_estimates
    from ghrtf_array.evaluate.truth_search import load_truth

    try:
        truth = load_truth(path, options.truth, stream.start_ns, model)
    except InputError as error:
        if options.truth:
            raise
        _log.warning("There will be no score. %s", error)
        return None
    name = f"doa_node on {path.name}"
    return lambda found, seconds: score_estimates(found, truth, seconds, out, name, model).summary()
