"""Print what each talker says. Run it beside robot.launch.xml or replay.launch.xml.

    pip install pocketsphinx
    python3 examples/transcribe.py

PocketSphinx is here because it is small and carries its model. It is far less accurate than
Whisper or Moonshine, which take the same audio: only `recognise` would change.
"""

import contextlib

import rclpy
from audio_common_msgs.msg import AudioDataStamped
from pocketsphinx import Decoder
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node


class Transcriber(Node):
    def __init__(self) -> None:
        super().__init__("transcriber")
        self._decoder = Decoder(samprate=16000, loglevel="FATAL")
        self.create_subscription(AudioDataStamped, "utterance", self._print, 10)

    def recognise(self, pcm: bytes) -> str:
        """Return the words in mono, 16 kHz, 16-bit audio."""
        self._decoder.start_utt()
        self._decoder.process_raw(pcm, full_utt=True)
        self._decoder.end_utt()
        return self._decoder.hyp().hypstr if self._decoder.hyp() else ""

    def _print(self, utterance: AudioDataStamped) -> None:
        words = self.recognise(bytes(utterance.audio.data))
        print(f"{utterance.header.frame_id}: {words}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Transcriber())
