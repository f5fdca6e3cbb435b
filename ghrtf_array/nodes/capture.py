"""capture_node: audio from a device, stamped."""

import logging
import threading
from functools import partial

from ghrtf_array.audio.capture import Capture, CaptureOptions
from ghrtf_array.audio.stream import MAX_CHANNELS, PLAYBACK_PREFIX, mapped_channels, with_loopback
from ghrtf_array.listen.orientation import array_frame
from ghrtf_array.nodes.audio_output import AudioOutput
from ghrtf_array.nodes.base import BaseNode
from ghrtf_array.nodes.diagnostics import PAUSED, Diagnostics, Recent, Report
from ghrtf_array.nodes.options import (
    ROBOT_PARAMETERS,
    UNNAMED_ARRAY,
    ArrayOptions,
    EchoOptions,
    PauseOptions,
    WireOptions,
)
from ghrtf_array.nodes.pause import PauseSwitch

_log = logging.getLogger(__name__)


class CaptureNode(BaseNode):
    """Publishes `audio_stamped` and `audio_info`, and the same under `playback/` for a loopback."""

    def __init__(self) -> None:
        classes = (ArrayOptions, CaptureOptions, EchoOptions, PauseOptions, WireOptions)
        super().__init__("capture_node", *classes, others=ROBOT_PARAMETERS)
        array, options = self.parameters[ArrayOptions], self.parameters[CaptureOptions]
        channels, model = options.channels, None
        if array.array or not channels:
            model = array.model()
            in_order = tuple(range(1, model.microphones + 1))
            channels = mapped_channels(channels, model.channels) or in_order
        loopback, microphones = (
            self.parameters[EchoOptions].loopback,
            model.microphones if model else None,
        )
        picked = with_loopback("", MAX_CHANNELS, channels, loopback, microphones, "channels")
        self._capture = Capture(options, picked, self.now_ns, self.longest_slew)
        self._microphones = len(channels)
        output = partial(
            AudioOutput,
            self,
            array_frame(array.mount(model).frame),
            sample_rate=options.sample_rate,
            sample_format=self.parameters[WireOptions].sample_format,
        )
        self._output = output(channels=len(channels))
        self._playback = (
            output(channels=len(loopback), prefix=PLAYBACK_PREFIX) if loopback else None
        )
        self._delay_ns: int | None = None
        self._overflows = Recent()
        Diagnostics(self, options.device or "default device", self._report)
        self._is_array_unnamed = bool(model and not array.array)
        self._switch = PauseSwitch(self)
        self.work(lambda: self._switch.run(self._publish))

    def close(self) -> bool:
        self._switch.stop()
        return super().close()

    def _publish(self, interrupt: threading.Event) -> None:
        for block in self._capture.blocks(interrupt):
            if self._is_array_unnamed and self._delay_ns is None:
                _log.warning("%s", UNNAMED_ARRAY)
            if self._playback:  # First, so that the microphones need not wait for it.
                self._playback.publish(block.stamp_ns, block.samples[:, self._microphones :])
            self._output.publish(block.stamp_ns, block.samples[:, : self._microphones])
            self._delay_ns = self.now_ns() - block.stamp_ns

    def _report(self) -> Report:
        capture = self._capture
        figures = {
            "device": capture.device_name,
            "overflows": capture.overflows,
            "lost_s": f"{capture.lost_seconds:.3f}",
            "interruptions": capture.interruptions,
            "delay_ms": f"{(self._delay_ns or 0) / 1e6:.1f}",
        }
        overflowed = self._overflows.rose(capture.overflows)
        if self._switch.is_paused:
            return Report(None, [PAUSED], figures)
        warnings = [
            overflowed and "An overflow lost audio.",
            capture.clock.problem,
            self._is_array_unnamed and UNNAMED_ARRAY,
        ]
        return Report(capture.problem, [each for each in warnings if each], figures)
