"""The parameters that only nodes have. The rest are those of the commands."""

from dataclasses import dataclass
from pathlib import Path

from ghrtf_array.audio.capture import CaptureOptions
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import MAX_CHANNELS, SAMPLE_RATES, InputOptions
from ghrtf_array.errors import InputError
from ghrtf_array.listen.options import BeamOptions, LocateOptions, PlaybackOptions, VoiceOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.options import Options, option, option_specs
from ghrtf_array.paths import bundled_file
from ghrtf_array.transforms import Mount

CLEANED_PREFIX = "cleaned/"
"""Of the topics that hold the microphones without the robot's voice."""
PAUSED_TOPIC = "capture_paused"
UNNAMED_ARRAY = (
    "No array is set, so this is the bundled head's model, which fits no other microphones. "
    "Set array to your array.sofa, or to bundled."
)


@dataclass(frozen=True)
class ArrayOptions(Options):
    """Which array this is."""

    array: Path | None = option(
        None, "The model, array.sofa, or bundled for the bundled head's, which is the default."
    )
    frame: str | None = option(
        None, "The robot's link that the model's positions are in. By default, the one it names."
    )

    def model(self) -> ArrayModel:
        """Read the model."""
        named = self.array if self.array != Path("bundled") else None
        return read_model(named or bundled_file("data/array.sofa"))

    def mount(self, model: ArrayModel | None) -> Mount:
        """Return the head's link, and how the model's frame lies in it."""
        return model.mounted(self.frame) if model else Mount(self.frame or ArrayModel.frame)


@dataclass(frozen=True)
class WireOptions(Options):
    """How audio is published."""

    sample_format: str = option("S16LE", "The PCM format to publish, such as S16LE or F32LE.")

    def __post_init__(self) -> None:
        super().__post_init__()
        pcm_format(self.sample_format)


@dataclass(frozen=True)
class PauseOptions(Options):
    """How capture begins."""

    start_paused: bool = option(False, "Leave the device closed until the pause service resumes.")


@dataclass(frozen=True)
class FeedOptions(Options):
    """How audio from any publisher is taken."""

    channels: tuple[int, ...] = option(
        (),
        "The topic's channels, counted from 1, in the order of the array's microphones.",
        limits=(1, MAX_CHANNELS),
    )
    raw_format: str | None = option(None, "The topic's PCM format, in place of audio_info's.")
    raw_rate: int | None = option(
        None, "The topic's sample rate, in Hz, in place of audio_info's.", limits=SAMPLE_RATES
    )
    raw_channels: int | None = option(
        None, "The topic's channel count, in place of audio_info's.", limits=(1, MAX_CHANNELS)
    )
    max_delay: float = option(
        0.5,
        "The seconds of audio that may wait. Older audio is dropped.",
        limits=(0, 600),
        live=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.raw_format:
            pcm_format(self.raw_format)


@dataclass(frozen=True)
class ListenOptions(Options):
    """What the listening nodes know of the robot."""

    fixed_frame: str | None = option(
        None, "A frame, such as odom, in which talkers stay still while the head turns."
    )
    noise: Path | None = option(
        None, "A profile of the robot's own noise, from ghrtf noise or save_noise.", live=True
    )
    noise_seconds: float = option(
        5.0, "For how many seconds learn_noise listens.", limits=(1, 120), live=True
    )
    save_noise_to: Path = option(
        Path("~/.ros/ghrtf_noise.h5"), "Where save_noise writes.", live=True
    )


@dataclass(frozen=True)
class EchoOptions(PlaybackOptions):
    """How the graph learns of the robot's own voice. All of its nodes must be given the same."""

    playback_topic: str | None = option(
        None, "An audio topic, of any rate, that holds what the loudspeaker is sent."
    )
    playback_rate: int | None = option(
        None, "That topic's rate in Hz, if it is mono S16LE with no AudioInfo.", limits=SAMPLE_RATES
    )
    playback_device: str | None = option(
        None, "A second capture device, such as a monitor, that holds what the loudspeaker is sent."
    )
    speaking_topic: str | None = option(
        None, "A Bool topic that says the robot is speaking. With no playback, it mutes the audio."
    )
    replayed: bool = option(False, "Take the playback from replay_node, whatever its source was.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.playback_topic and self.playback_device:
            raise InputError("There are two playbacks. Set playback_topic or playback_device.")

    @property
    def is_apart(self) -> bool:
        """Whether the playback has a topic or a device, which then replaces `playback_channels`."""
        return bool(self.playback_topic or self.playback_device)

    @property
    def loopback(self) -> tuple[int, ...]:
        """The channels of the microphones' own device that hold the playback."""
        return () if self.is_apart else self.playback_channels

    @property
    def has_playback(self) -> bool:
        """Whether any source of playback is set."""
        return bool(self.playback or self.playback_channels or self.is_apart)

    @property
    def cleans(self) -> bool:
        """Whether doa_node publishes cleaned audio, and the other nodes listen to that."""
        return self.has_playback or bool(self.speaking_topic)


@dataclass(frozen=True)
class PeerOptions(Options):
    """Which other nodes a listening node depends on, as in a replay."""

    wait_for: tuple[str, ...] = option((), "The nodes that must be found before it takes audio.")
    end_with: str | None = option(None, "A node whose end is this one's too.")


@dataclass(frozen=True)
class StepOptions(Options):
    """How the beam keeps time with the directions."""

    in_step: bool = option(
        False, "Wait for each of doa_node's estimates, so that the beam is ghrtf beamform's."
    )


@dataclass(frozen=True)
class MarkerOptions(Options):
    """How the head is drawn."""

    head_mesh: str | None = option(
        None, "A package:// or file:// mesh of the head, in metres. By default, a sphere."
    )


@dataclass(frozen=True)
class ReplayOptions(Options):
    """What is played, and how."""

    input: Path | None = option(None, "The audio file or bag to play.")
    rate: float = option(1.0, "The speed; 1 is real time.", limits=(0.01, 100), live=True)
    wait_for: tuple[str, ...] = option(
        (), "The nodes that must subscribe before it plays. By default, any one."
    )
    fixed_frame: str | None = option(
        None, "A frame of the bag's tf, in which the head's orientation is published on /tf."
    )
    clock: bool = option(True, "Publish the input's time on /clock.")
    truth: str | None = option(
        None, "A CSV file, topic or tf frame to score against. By default, the bag's own truth."
    )
    out: Path | None = option(None, "A folder for the beam's audio, the score and its report.")


ROBOT_PARAMETERS = frozenset(
    spec.name
    for options in (
        *(ArrayOptions, WireOptions, FeedOptions, ListenOptions, MarkerOptions, ReplayOptions),
        *(
            EchoOptions,
            PauseOptions,
            PeerOptions,
            StepOptions,
            CaptureOptions,
            InputOptions,
            LocateOptions,
            BeamOptions,
            VoiceOptions,
        ),
    )
    for spec in option_specs(options)
)
"""Each node ignores the others' parameters, so that one `/**` section can serve all."""
