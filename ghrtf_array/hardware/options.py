"""What can be chosen about measuring, validating and calibrating a built array."""

from dataclasses import dataclass
from pathlib import Path

from ghrtf_array.errors import InputError
from ghrtf_array.options import Options, option


@dataclass(frozen=True)
class MeasureOptions(Options):
    """Where the loudspeaker stands, and how its sweep is played and recorded."""

    directions: int = option(8, "How many directions to measure.", limits=(4, 360))
    plan: Path | None = option(None, "Your own directions: a table of azimuth,elevation.")
    device: str | None = option(None, "Part of the capture device's name; see ghrtf devices.")
    channels: tuple[int, ...] = option(
        (), "The microphones' channels, in the model's order.", limits=(1, 1024), metavar="1,2,..."
    )
    device_channels: int | None = option(
        None, "How many channels to open, if a sound server hides the count.", limits=(1, 1024)
    )
    rate: int | None = option(
        None, "Capture rate in Hz; 16000 if the device has it.", limits=(8000, 192000), metavar="HZ"
    )
    speaker: str | None = option(
        None, "Part of the playback device's name. The sweep goes to its first (left) channel."
    )
    volume: float = option(
        -30.0,
        "The sweep's level to start with, in dB full scale. Retakes raise it by at most 18 dB.",
        limits=(-80, -3),
        metavar="DB",
    )
    phone: bool = option(False, "Play nothing: listen while you play sweep.wav on another device.")
    export_sweep: bool = option(False, "Only write sweep.wav, and a recordings.csv to fill.")
    recordings: Path | None = option(
        None, "Use recordings of sweep.wav: a table of file,azimuth,elevation."
    )
    prompts: bool = option(True, "Wait for Enter before each take, and ask before a retake.")
    wait: float = option(
        10.0, "With --no-prompts, the seconds you get to move the loudspeaker.", limits=(0, 600)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.phone + self.export_sweep + (self.recordings is not None) > 1:
            raise InputError("Give only one of --phone, --export-sweep and --recordings.")


@dataclass(frozen=True)
class TakeOptions(Options):
    """How measurements are read."""

    channels: tuple[int, ...] = option(
        (), "The microphones' channels, in the model's order.", limits=(1, 1024), metavar="1,2,..."
    )
    window: float = option(
        3.5,
        "Milliseconds of each response to keep. End it before the first echo: 3 ms for each metre "
        "by which the echo's path is longer.",
        limits=(1, 30),
        metavar="MS",
    )


@dataclass(frozen=True)
class Tolerances(Options):
    """How far a channel may be from the others before it is called faulty."""

    gain_tolerance: float = option(
        3.0, "The largest gain error that passes, in dB.", limits=(0.1, 30), metavar="DB"
    )
    delay_tolerance: float = option(
        15.0, "The largest delay that passes, in microseconds.", limits=(1, 1e5), metavar="US"
    )


@dataclass(frozen=True)
class CalibrateOptions(Options):
    """What kind of model calibration makes."""

    measured_only: bool = option(
        False, "Build the model from the measurements alone. They must be at most 20 degrees apart."
    )
