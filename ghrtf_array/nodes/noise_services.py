"""The services `~/learn_noise` and `~/save_noise`."""

import logging
import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from ghrtf_array.errors import InputError
from ghrtf_array.listen.noise import NoiseProfile, NoiseRecorder
from ghrtf_array.listen.noise_file import read_noise, write_noise
from ghrtf_array.nodes.base import TICK, BaseNode
from ghrtf_array.nodes.feed import Piece
from ghrtf_array.nodes.options import ListenOptions

_log = logging.getLogger(__name__)

_PATIENCE = 3.0
"""The seconds without sound after which learning fails."""


class NoiseServices:
    """Holds the robot's noise, loaded or learned, and calls `apply` when it changes."""

    def __init__(
        self, node: BaseNode, microphones: int, apply: Callable[[NoiseProfile | None], None]
    ) -> None:
        self._node, self._microphones, self._apply = node, microphones, apply
        self.profile = self._load(node.parameters[ListenOptions])
        self._done: Any = None
        self._recorder: NoiseRecorder | None = None
        self._deadline = 0.0
        # In a group of its own, because audio must flow while it waits to answer.
        group = ReentrantCallbackGroup()
        node.create_service(Trigger, "~/learn_noise", self._learn, callback_group=group)
        node.create_service(Trigger, "~/save_noise", self._save)
        node.every(TICK, self._check_progress)
        node.parameters.on_change(ListenOptions, self._reload)

    def hear(self, piece: Piece, sample_rate: int) -> None:
        """Take audio, which is used only while learning."""
        if self._done is None or self._done.done():
            return
        if self._recorder is None or piece.restarts:
            self._recorder = NoiseRecorder(self._microphones, sample_rate)
        if piece.gap:
            self._recorder.skip()
        self._recorder.push(piece.samples)
        if piece.samples.any():
            self._deadline = time.monotonic() + _PATIENCE
        if self._recorder.seconds >= self._node.parameters[ListenOptions].noise_seconds:
            self._done.set_result(self._recorder.profile())

    def _load(self, options: ListenOptions) -> NoiseProfile | None:
        if options.noise is None:
            return None
        profile = read_noise(options.noise)
        profile.check_fits(self._microphones)
        return profile

    def _reload(self, options: ListenOptions) -> None:
        if options.noise != self._node.parameters[ListenOptions].noise:
            self._use(self._load(options))

    def _use(self, profile: NoiseProfile | None) -> None:
        self._apply(profile)
        self.profile = profile

    async def _learn(self, _: Any, response: Any) -> Any:
        if self._done is not None:
            return _answer(response, False, "It is already learning. Wait for that to end.")
        self._done = Future(executor=self._node.executor)
        self._deadline = time.monotonic() + _PATIENCE
        profile = await self._done
        self._done = self._recorder = None
        if profile is None:
            return _answer(response, False, "No sound arrives to learn from. Check the capture.")
        self._use(profile)
        return _answer(response, True, f"Learned {profile.seconds:.1f} s of the robot's noise.")

    def _check_progress(self) -> None:
        if self._done is not None and not self._done.done() and time.monotonic() > self._deadline:
            self._done.set_result(None)

    def _save(self, _: Any, response: Any) -> Any:
        if self.profile is None:
            return _answer(response, False, "There is no noise to save. Call learn_noise first.")
        path = self._node.parameters[ListenOptions].save_noise_to
        try:
            write_noise(path, self.profile)
        except InputError as error:
            return _answer(response, False, str(error))
        return _answer(response, True, f"Saved {path}. Set the parameter noise to it.")


def _answer(response: Any, success: bool, message: str) -> Any:
    _log.log(logging.INFO if success else logging.WARNING, "%s", message)
    response.success, response.message = success, message
    return response
