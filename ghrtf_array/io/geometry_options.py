"""How to read a file of microphone positions."""

from dataclasses import dataclass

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
        "A URDF link that is a microphone, or a pattern such as 'ear_*'. Repeat it in channel "
        "order. By default, every link with 'mic' in its name.",
        metavar="LINK",
    )
