"""Everything that a design is asked for, whether by flags, a file or ROS parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import get_type_hints

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.design.options import GoalOptions, PlacementOptions, SearchOptions
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.options import Options, build_options, option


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
