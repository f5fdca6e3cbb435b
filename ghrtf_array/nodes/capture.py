"""capture_node: audio from a device, stamped."""

from functools import partial

from ghrtf_array.audio.capture import Capture, CaptureOptions
from ghrtf_array.audio.stream import MAX_CHANNELS, PLAYBACK_PREFIX, mapped_channels, with_loopback
from ghrtf_array.listen.orientation import array_frame
from ghrtf_array.nodes.audio_output import AudioOutput
from ghrtf_array.nodes.base import BaseNode
from ghrtf_array.nodes.diagnostics import Diagnostics, Recent, Report
from ghrtf_array.nodes.options import ROBOT_PARAMETERS, ArrayOptions, EchoOptions, WireOptions


class CaptureNode(BaseNode):
    """Publishes `audio_stamped` and `audio_info`, and the same under `playback/` for a loopback."""

    def __init__(self) -> None:
        classes = (ArrayOptions, CaptureOptions, EchoOptions, WireOptions)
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
        self._delay_ns = 0
        self._overflows = Recent()
        Diagnostics(self, options.device or "default device", self._report)
        self.work(self._publish)

    def _publish(self) -> None:
        for block in self._capture.blocks(self.stopping):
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
            "delay_ms": f"{self._delay_ns / 1e6:.1f}",
        }
        overflowed = self._overflows.rose(capture.overflows)
        warnings = [overflowed and "An overflow lost audio.", capture.clock.problem]
        return Report(capture.problem, [each for each in warnings if each], figures)
