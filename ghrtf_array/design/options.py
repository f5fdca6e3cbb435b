"""What a design is asked for, whether by flags, a file or ROS parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import get_type_hints

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.options import MAX_MICROPHONES, Options, build_options, option

_MAX_COUNTS = 8


@dataclass(frozen=True)
class GoalOptions(Options):
    """The sounds that matter. The defaults are the paper's: all directions and frequencies."""

    directions: str = option(
        "sphere",
        "Where sound comes from: all round, the horizontal plane or the median plane.",
        choices=("sphere", "horizontal", "median"),
    )
    azimuth_range: tuple[float, float] = option(
        (-180.0, 180.0),
        "Keep the directions in this range, turning left from the first to the second.",
        limits=(-360, 360),
        metavar="FROM,TO",
    )
    elevation_range: tuple[float, float] = option(
        (-90.0, 90.0), "Keep the directions in this range.", limits=(-90, 90), metavar="FROM,TO"
    )
    prefer: tuple[str, ...] = option(
        (),
        "A direction that matters more: by WEIGHT times (3), fading over WIDTH degrees (30)."
        " Repeat for several.",
        metavar="AZ,EL[,WEIGHT[,WIDTH]]",
    )
    band: tuple[float, float] | None = option(
        None,
        "Frequencies that matter, in Hz. By default, all that are solved.",
        limits=(0, 24000),
        metavar="FROM,TO",
    )
    weighting: str = option(
        "flat",
        "Weight of each frequency: equal, or by its importance to speech.",
        choices=("flat", "speech"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, limits in (("elevation_range", self.elevation_range), ("band", self.band)):
            if limits and limits[0] > limits[1]:
                raise InputError(f"{name} runs backwards. Give {limits[1]:g},{limits[0]:g}.")


@dataclass(frozen=True)
class PlacementOptions(Options):
    """Where microphones may go. Lengths are in metres, in the head's frame."""

    keep_out: tuple[str, ...] = option(
        (),
        'A region with no microphone: "box X,Y,Z X,Y,Z" (opposite corners), "sphere X,Y,Z RADIUS",'
        ' "z < 0.02", "halfspace X,Y,Z NX,NY,NZ" or "mesh FILE", in metres. Repeat for several.',
        metavar="REGION",
    )
    allow: tuple[str, ...] = option(
        (),
        "A region, in the same forms, where microphones may go. By default, anywhere.",
        metavar="REGION",
    )
    spacing: float = option(
        0.015, "Least distance between microphones.", limits=(0, 10), metavar="METRES"
    )
    fixed: tuple[str, ...] = option(
        (),
        "A microphone that is already placed, or a file of them. They count towards mics, and"
        " take the first channels. Repeat for several.",
        metavar="[NAME=]X,Y,Z|FILE",
    )
    symmetric: bool = option(False, "Place microphones in left-right pairs and on the midline.")
    seat_diameter: float = option(
        0.01,
        "Width of the nearly flat seat that a microphone needs; 0 allows edges and tips.",
        limits=(0, 0.1),
        metavar="METRES",
    )
    seat_depth: float = option(
        0.006,
        "Depth of head needed behind a microphone; 0 allows fins and rims.",
        limits=(0, 0.1),
        metavar="METRES",
    )
    allow_neck: bool = option(False, "Allow a neck, and the band where the head meets the body.")
    allow_underside: bool = option(False, "Allow all that, and the underside, which a body covers.")
    allow_covered: bool = option(False, "Allow surface that the robot's other links cover.")
    allow_invented: bool = option(False, "Allow surface that was added to close gaps in the CAD.")


@dataclass(frozen=True)
class SearchOptions(Options):
    """How many microphones to place, and by what search."""

    mics: tuple[int, ...] = option(
        (8,),
        "Number of microphones, or several numbers to compare.",
        limits=(2, MAX_MICROPHONES),
        metavar="N[,N...]",
    )
    objective: str = option(
        "per-frequency",
        "The effective rank to maximise: its mean over frequency, or the paper's, which takes all"
        " frequencies together.",
        choices=("per-frequency", "wideband"),
    )
    search: str = option(
        "anneal",
        "Annealing over the surface, or the paper's genetic algorithm.",
        choices=("anneal", "genetic"),
    )
    evaluations: int | None = option(
        None,
        "Most arrays to try for each number of microphones. By default 2000 to 8000 when"
        " annealing, and the paper's 1820 for the genetic algorithm.",
        limits=(20, 1e7),
    )
    seed: int = option(0, "The same seed gives the same design.", limits=(0, 2**32 - 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "mics", tuple(sorted(set(self.mics))))
        if not 1 <= len(self.mics) <= _MAX_COUNTS:
            raise InputError(f"mics takes from 1 to {_MAX_COUNTS} numbers, such as 8 or 4,6,8.")


@dataclass(frozen=True)
class DesignFiles(Options):
    """What is read, and where the results go."""

    head: str = option("head", 'A mesh, a URDF, a solved folder, or "head" for the bundled one.')
    out: Path = option(Path("design"), "The folder for the results.")


@dataclass(frozen=True)
class DesignJob:
    """One design."""

    files: DesignFiles
    search: SearchOptions
    placement: PlacementOptions
    goal: GoalOptions
    cad: HeadOptions
    solve: SolveOptions


DESIGN_OPTIONS: tuple[type[Options], ...] = tuple(get_type_hints(DesignJob).values())


def build_job(values: Mapping[str, object]) -> DesignJob:
    """Return the job that `values` describe, with defaults for what they leave out."""
    parts = get_type_hints(DesignJob).items()
    return DesignJob(**{name: build_options(kind, values) for name, kind in parts})
