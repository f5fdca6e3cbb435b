"""What can be chosen about locating and beamforming."""

from dataclasses import dataclass
from pathlib import Path

from ghrtf_array.audio.stream import MAX_CHANNELS
from ghrtf_array.errors import InputError
from ghrtf_array.options import Options, option

MAX_SOURCES = 4


@dataclass(frozen=True)
class LocateOptions(Options):
    """How sources are found."""

    sources: int | None = option(
        None,
        "How many sources there are. By default their number is estimated.",
        limits=(1, MAX_SOURCES),
        live=True,
    )
    band: tuple[float, float] = option(
        (300.0, 5000.0),
        "The frequencies to locate with, in Hz.",
        limits=(0, 24000),
        metavar="LOW,HIGH",
        live=True,
    )
    azimuth_range: tuple[float, float] = option(
        (-180.0, 180.0),
        "The azimuths to search, counter-clockwise, in degrees: 90,-90 is the back.",
        limits=(-360, 360),
        metavar="FROM,TO",
        live=True,
    )
    elevation_range: tuple[float, float] = option(
        (-90.0, 90.0),
        "The elevations to search, in degrees.",
        limits=(-90, 90),
        metavar="LOW,HIGH",
        live=True,
    )
    adapt: bool = option(
        True, "Learn steady sound, such as a fan, while running, and ignore it.", live=True
    )
    speech_only: bool = option(
        False, "Leave out sources that are not speech. It costs as much as separating the voices."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("band", "elevation_range"):
            low, high = getattr(self, name)
            if low > high:
                raise InputError(f"{name} runs from low to high. Give {high:g},{low:g}.")


@dataclass(frozen=True)
class BeamOptions(Options):
    """How the beam is formed."""

    look: tuple[float, float] | None = option(
        None,
        "A fixed azimuth and elevation, in degrees. By default the beam follows the talker.",
        limits=(-360, 360),
        metavar="AZ,EL",
        live=True,
    )
    method: str = option(
        "max-directivity",
        "What the beam rejects best: diffuse noise, sensor noise, or the learned noise.",
        choices=("max-directivity", "delay-and-sum", "mvdr"),
        live=True,
    )
    min_white_noise_gain: float = option(
        -5.0,
        "The floor on white-noise gain, in dB. Higher forgives more build error; -100 is off.",
        limits=(-100, 30),
        metavar="DB",
        live=True,
    )
    post_filter: bool = option(
        False, "Also turn down what the beam lets through from other directions.", live=True
    )
    output_rate: int = option(
        16000, "The beam's sample rate, in Hz.", limits=(8000, 192000), metavar="HZ"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.look is not None and abs(self.look[1]) > 90:
            raise InputError(
                f"look is azimuth, then elevation from -90 to 90, which {self.look[1]:g} is not."
            )


@dataclass(frozen=True)
class VoiceOptions(Options):
    """How speech is cut into utterances."""

    pause: float = option(
        0.5, "The silence, in seconds, that ends an utterance.", limits=(0.2, 5), metavar="SECONDS"
    )


@dataclass(frozen=True)
class NoiseOptions(Options):
    """Where a command finds the robot's own noise."""

    noise: Path | None = option(
        None, "The robot's own noise: a recording of it, or a profile made by ghrtf noise."
    )


@dataclass(frozen=True)
class PlaybackOptions(Options):
    """Where to find what the robot's loudspeaker was sent, so as to cancel its voice."""

    playback: str | None = option(
        None,
        "What the robot's loudspeaker was sent: a mono or stereo file of any rate that starts "
        "with the input, or a topic of the input bag. Its echo is cancelled.",
        metavar="FILE|TOPIC",
    )
    playback_channels: tuple[int, ...] = option(
        (),
        "The input's one or two loopback channels, counted from 1, that hold the playback.",
        limits=(1, MAX_CHANNELS),
        metavar="N[,N]",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.playback_channels) > min(len(set(self.playback_channels)), 2):
            raise InputError(
                "The playback is mono or stereo. Give one channel, or two that differ."
            )


@dataclass(frozen=True)
class FrameOptions(Options):
    """Which of a bag's tf frames say how the head turns."""

    frame: str | None = option(
        None, "The head's tf frame; by default the array's, or else the audio's."
    )
    fixed_frame: str | None = option(
        None, "The tf frame in which talkers stay still; by default odom, or else the tree's root."
    )
