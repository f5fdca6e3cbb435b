"""capture_node: audio from a device, stamped."""

from ghrtf_array.errors import InputError
from ghrtf_array.io.capture import Capture, CaptureOptions
from ghrtf_array.nodes.audio_output import AudioOutput
from ghrtf_array.nodes.base import BaseNode
from ghrtf_array.nodes.diagnostics import Diagnostics, Recent, Report
from ghrtf_array.nodes.options import ROBOT_PARAMETERS, ArrayOptions, WireOptions
from ghrtf_array.nodes.orientation import array_frame


class CaptureNode(BaseNode):
    """Publishes `audio_stamped` and `audio_info`."""

    def __init__(self) -> None:
        classes = (ArrayOptions, CaptureOptions, WireOptions)
        super().__init__("capture_node", *classes, others=ROBOT_PARAMETERS)
        array, options = self.parameters[ArrayOptions], self.parameters[CaptureOptions]
        model = array.model()
        channels = options.channels or range(1, model.microphones + 1)
        if array.array and len(channels) != model.microphones:
            raise InputError(
                f"channels picks {len(channels)}, but {array.array} has {model.microphones} "
                "microphones. List a channel for each, such as 2,3,4,5."
            )
        self._capture = Capture(options, channels, self.now_ns)
        self._output = AudioOutput(
            self,
            array_frame(array.frame or model.frame),
            sample_rate=options.sample_rate,
            channels=len(channels),
            sample_format=self.parameters[WireOptions].sample_format,
        )
        self._delay_ns = 0
        self._overflows = Recent()
        Diagnostics(self, options.device or "default device", self._report)
        self.work(self._publish)

    def _publish(self) -> None:
        for block in self._capture.blocks(self.stopping):
            self._output.publish(block.stamp_ns, block.samples)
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
        return Report(capture.problem, ["An overflow lost audio."] * overflowed, figures)
