"""From a file of microphone positions to the model of that array."""

import dataclasses
import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ghrtf_array.audio.stream import listed
from ghrtf_array.bem.head_model import check_moves, head_model, seat_microphones
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import Head
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.directions import normalised
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import check_output
from ghrtf_array.mesh.cad_file import chosen_link
from ghrtf_array.mesh.link_file import standing_mount, state_mount
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.geometry import Microphones, read_microphones
from ghrtf_array.model.formats.geometry_options import GeometryOptions
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.progress import Progress, no_progress

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class ModelJob:
    """An array on `head`, or else on a sphere of `radius` metres, or else in the free field."""

    microphones: Path
    out: Path
    report: Path | None
    head: str | None
    radius: float | None
    geometry: GeometryOptions
    cad: HeadOptions
    solve: SolveOptions
    goal: GoalOptions
    """What the report scores the array on."""


def model_array(job: ModelJob, progress: Progress = no_progress) -> ArrayModel:
    """Write the model, and its report if one is asked for."""
    inputs = [job.microphones, Path(job.head or job.microphones)]
    check_output(job.out, *inputs)
    if job.report:
        check_output(job.report, *inputs)
        if job.report.resolve() == job.out.resolve():
            raise InputError(f"--out and --report are both {job.out}. Give each its own name.")
    # The microphones and the head must be in one frame.
    link = job.cad.link if job.head is None else chosen_link(job.head, job.cad)
    microphones = read_microphones(
        job.microphones, job.geometry, link=link, xacro_arguments=job.cad.xacro_arg
    )

    head = None
    if job.head is not None:
        head = Head(job.head, job.cad, job.solve)
        points = seat_microphones(head.surface, microphones)
        model = head_model(head.whole_band(progress), points)
    else:
        microphones = _stood_upright(microphones, job.cad)
        if job.radius is not None:
            model = _on_sphere(microphones, job.radius, job.solve.sound_speed)
        else:
            model = free_field_model(microphones.positions, job.solve.sound_speed)
        model = dataclasses.replace(model, mount=microphones.mount)
    frame = model.mount.frame if model.mount else microphones.frame or model.frame
    is_in_order = microphones.channels == tuple(range(1, model.microphones + 1))
    channels = () if is_in_order else microphones.channels or ()
    model = dataclasses.replace(model, names=microphones.names, frame=frame, channels=channels)
    if job.report:
        from ghrtf_array.design.report import write_array_report  # Slow to import.

        write_array_report(job.report, model, job.microphones.name, head, job.goal, progress)
    write_model(job.out, model)
    if channels:
        _log.info("The model keeps its channels, %s, which every command uses.", listed(channels))
    return model


def _stood_upright(microphones: Microphones, options: HeadOptions) -> Microphones:
    """Turn a robot's microphones as its head would be turned: x forward and z up."""
    if microphones.robot is None or microphones.frame is None:
        if options.forward or options.up:
            raise InputError(
                "--forward and --up describe --head, or MICS that is a robot description. "
                "Leave them out, and give positions with x forward and z up."
            )
        return microphones
    mount = standing_mount(microphones.robot, microphones.frame, options)
    state_mount(mount, options)
    if not mount.is_turned:
        return microphones
    positions = microphones.positions @ mount.rotation
    return dataclasses.replace(microphones, positions=positions, frame=mount.frame, mount=mount)


def _on_sphere(microphones: Microphones, radius: float, speed_of_sound: float) -> ArrayModel:
    reach = np.linalg.norm(microphones.positions, axis=1)
    if not 0.005 <= radius <= 1:
        raise InputError(
            f"A sphere's radius must be from 0.005 to 1, in metres, not {radius:g}. "
            f"These microphones are about {np.median(reach):.4g} m from the origin."
        )
    if reach.min() < radius / 100:
        raise InputError(
            f"{microphones.names[reach.argmin()]} is at the sphere's centre. "
            "Give positions on its surface, or use --free-field."
        )
    check_moves(microphones, radius * normalised(microphones.positions), "the sphere")
    return sphere_model(microphones.positions, radius, speed_of_sound)
