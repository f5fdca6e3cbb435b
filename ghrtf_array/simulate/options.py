"""What `ghrtf simulate` can be told."""

from dataclasses import dataclass
from pathlib import Path

from ghrtf_array.options import Options, option

_DECIBELS = (-60.0, 200.0)


@dataclass(frozen=True)
class SimulateOptions(Options):
    """A scene, its room, and how well the array was built."""

    talker: tuple[str, ...] = option(
        ("35,10",),
        "A talker's direction in degrees, then any of distance=M, speed=DEG/S (to the left), "
        "level=DB, start=S and pause=S:S. Repeat it for more talkers, or give none.",
        metavar="AZ,EL[,...]",
    )
    speech: tuple[Path, ...] = option(
        (), "What the talkers say, a file for each in order; the rest have bundled voices."
    )
    duration: float = option(10.0, "Seconds; speech repeats to fill them.", limits=(0.1, 3600))
    rt60: float = option(0.3, "Reverberation time in seconds; 0 is open air.", limits=(0, 5))
    room: tuple[float, float, float] = option(
        (6.0, 5.0, 3.0), "The room's size in metres.", limits=(1, 100), metavar="X,Y,Z"
    )
    snr: float = option(20.0, "dB from a talker down to diffuse noise.", limits=_DECIBELS)
    sensor_snr: float = option(
        40.0, "dB from a talker down to the microphones' own noise.", limits=_DECIBELS
    )
    fan: float | None = option(
        None, "Put a fan on the head, this many dB above a talker.", limits=(-60, 30), metavar="DB"
    )
    fan_direction: tuple[float, float] = option(
        (180.0, -20.0), "Where on the head the fan is.", limits=(-360, 360), metavar="AZ,EL"
    )
    robot: float | None = option(
        None,
        "Have the robot talk, this many dB above a talker; 15 to 20 is usual.",
        limits=(-60, 40),
        metavar="DB",
    )
    robot_speech: Path | None = option(None, "What the robot says; by default, a bundled voice.")
    robot_distortion: float | None = option(
        None, "dB from its voice down to its loudspeaker's clipping.", limits=(10, 60), metavar="DB"
    )
    robot_delay: float = option(
        0.005, "Seconds from the playback to the loudspeaker.", limits=(0, 2), metavar="SECONDS"
    )
    robot_drift: float = option(
        0.0, "How slow the loudspeaker's clock is, in ppm.", limits=(-1000, 1000), metavar="PPM"
    )
    gain_error: float = option(
        0.5, "Standard deviation of the microphones' gains, in dB.", limits=(0, 20)
    )
    position_error: float = option(
        0.5, "Standard deviation of their positions, in mm along each axis.", limits=(0, 20)
    )
    rate: int = option(16000, "Sample rate in Hz.", limits=(8000, 192000))
    seed: int = option(0, "Draws the noise and the build errors.", limits=(0, 2**31))


@dataclass(frozen=True)
class TalkerOptions(Options):
    """The numbers in one `--talker`."""

    azimuth: float = option(0.0, "Degrees.", limits=(-360, 360))
    elevation: float = option(0.0, "Degrees.", limits=(-90, 90))
    distance: float = option(1.5, "Metres.", limits=(0.3, 100))
    speed: float = option(0.0, "Degrees of azimuth a second.", limits=(-180, 180))
    level: float = option(0.0, "Decibels.", limits=(-60, 30))
    start: float = option(0.0, "Seconds.", limits=(0, 3600))
