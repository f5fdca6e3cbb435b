"""How to read and write a file of microphone positions."""

from dataclasses import dataclass

from ghrtf_array.audio.stream import MAX_CHANNELS, SAMPLE_RATES
from ghrtf_array.options import Options, option


@dataclass(frozen=True)
class GeometryOptions(Options):
    """What a file of microphone positions may leave unsaid."""

    mic_units: str | None = option(
        None,
        "The unit of the microphone positions, if their file does not state it.",
        choices=("m", "cm", "mm", "in"),
    )
    mic_frames: tuple[str, ...] = option(
        (),
        "A robot's link that is a microphone, or a pattern such as 'ear_*'. Repeat it in channel "
        "order. By default, the links that are named as microphones.",
        metavar="LINK",
    )


@dataclass(frozen=True)
class ExportOptions(Options):
    """The sound card that an exported configuration describes."""

    channels: tuple[int, ...] = option(
        (),
        "The sound card's channel for each microphone, counted from 1.",
        limits=(1, MAX_CHANNELS),
        metavar="2,3,4,5",
    )
    device_channels: int | None = option(
        None,
        "For ODAS: how many channels the card has; by default the highest that is used.",
        limits=(1, MAX_CHANNELS),
    )
    rate: int = option(16000, "For ODAS: the card's sample rate, in Hz.", limits=SAMPLE_RATES)
