"""A head's CAD in metres, with x forward and z up, from a mesh file or a link of a robot."""

import dataclasses
import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import existing_file
from ghrtf_array.files.robots.reader import is_description, read_robot
from ghrtf_array.files.robots.robot import Visual
from ghrtf_array.mesh.checks import weld
from ghrtf_array.mesh.link_file import head_link, head_visuals
from ghrtf_array.mesh.mesh_file import Mesh, gather, is_mesh_file, read_mesh, transformed
from ghrtf_array.mesh.options import METRES_PER_UNIT, HeadOptions
from ghrtf_array.mesh.remesh import plain_surface
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.mesh.surface_file import read_surface
from ghrtf_array.paths import bundled_file, user_path

_log = logging.getLogger(__name__)

_BUNDLED = "head"

# A head's largest side, in metres.
_LIKELY, _POSSIBLE, _ALLOWED = (0.1, 0.45), (0.06, 0.7), (0.01, 3.0)


@dataclass(frozen=True, eq=False)
class Cad:
    """A head as its file has it, but for units and axes."""

    mesh: Surface
    """Any triangles at all: they need not be closed."""
    is_prepared: bool = False
    """Whether `ghrtf mesh` wrote the file."""


def _head_file(head: str | Path) -> Path:
    """Return the file that `head` names. The text "head" alone names the bundled one."""
    if head == _BUNDLED:
        return bundled_file("data/head.ply")
    return existing_file(head, 'a mesh or a robot description, or "head" for the bundled head')


def read_cad(head: str | Path, options: HeadOptions) -> Cad:
    """Read a head, and state the unit and size that it was found to have."""
    file, turn = _head_file(head), _turn(options)
    if is_description(file):
        return Cad(_read_link(file, options))
    # A mesh file has no links, so the option can only name its frame.
    prepared = read_surface(file)
    if prepared is not None:
        if options.units not in (None, "m"):
            raise InputError(f"{file} is a prepared surface, in metres. Leave out --units.")
        vertices, frame = prepared.vertices @ turn[:3, :3].T, options.link or prepared.frame
        _check_size(vertices, file)
        return Cad(dataclasses.replace(prepared, vertices=vertices, frame=frame), is_prepared=True)
    mesh = read_mesh(file)
    unit, reason = _unit(mesh, file, options)
    cad = _as_mesh(transformed(mesh.triangles * unit, turn), options.link or Surface.frame, file)
    _log.info("%s is %s, in %s (%s).", file.name, _dimensions(cad), _unit_name(unit), reason)
    if mesh.is_y_up and options.up == HeadOptions.up:
        _log.warning(
            "%s says that y is up, but z is taken. If ghrtf mesh shows the head lying down, "
            "give --up y --forward z.",
            file.name,
        )
    return Cad(cad)


def load_part(path: str | Path, head: str | Path, options: HeadOptions) -> Floats:
    """Return the triangles (n, 3, 3) of a mesh exported with `head`, in the head's frame.

    With a robot, the part is placed as the visual that names it, or else as the link's first mesh.
    With a prepared surface or a solved folder, it is in metres unless `options` say otherwise.
    """
    part, pose, unit = read_mesh(path), np.eye(4), 1.0
    file = user_path(head)
    if is_description(file):
        meshes = [v for v in _link_visuals(file, options)[1] if isinstance(v.shape, Path)]
        meshes.sort(key=lambda visual: not user_path(path).samefile(visual.shape))
        pose = meshes[0].pose if meshes else pose
    elif is_mesh_file(file) and read_surface(file) is None:
        whole = read_mesh(file)
        unit = _unit(whole, file, options)[0]
        # If the stated unit was wrong there, it is here.
        if part.declared_unit == whole.declared_unit and not part.is_unit_sure:
            part = Mesh(part.triangles)
    unit = _given_unit(options) or part.declared_unit or unit
    return transformed(part.triangles * unit, _turn(options) @ pose)


def chosen_link(head: str | Path, options: HeadOptions) -> str | None:
    """Return the link that is given, or else the one that is picked from a whole robot."""
    if options.link or not is_description(head):
        return options.link
    robot = read_robot(head, options.xacro_arg)
    return head_link(robot) if len(robot.links) > 1 else None


def _turn(options: HeadOptions) -> Floats:
    """Return the (4, 4) rotation that takes the chosen axes to x and z."""
    forward, up = (
        np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1)
        for axis in (options.forward, options.up)
    )
    turn = np.eye(4)
    turn[:3, :3] = forward, np.cross(up, forward), up
    return turn


def _given_unit(options: HeadOptions) -> float | None:
    return METRES_PER_UNIT[options.units] if options.units else None


def _unit(mesh: Mesh, file: Path, options: HeadOptions) -> tuple[float, str]:
    """Return the mesh's unit in metres, and how that is known."""
    if given := _given_unit(options):
        return given, "as given"
    size = np.ptp(mesh.triangles, axis=(0, 1)).max()
    if mesh.declared_unit and (
        mesh.is_unit_sure or _POSSIBLE[0] <= size * mesh.declared_unit <= _POSSIBLE[1]
    ):
        return mesh.declared_unit, "as the file states"
    for low, high in (_LIKELY, _POSSIBLE):
        fitting = {
            name: unit for name, unit in METRES_PER_UNIT.items() if low <= size * unit <= high
        }
        if len(fitting) == 1:
            return next(iter(fitting.values())), "inferred from its size"
        if fitting:
            sizes = " or ".join(f"{size * unit:.2f} m in {name}" for name, unit in fitting.items())
            raise InputError(f"{file} is {size:.3g} across: {sizes}. Say which with --units.")
    raise InputError(
        f"{file} is {size:.3g} across, which is a head's size in no unit. "
        f"Give --units ({', '.join(METRES_PER_UNIT)}), or remove stray parts."
    )


def _unit_name(unit: float) -> str:
    names = [name for name, metres in METRES_PER_UNIT.items() if np.isclose(metres, unit)]
    return names[0] if names else f"units of {unit:g} m"


def _read_link(file: Path, options: HeadOptions) -> Surface:
    link, visuals = _link_visuals(file, options)
    turn = _turn(options)

    @cache
    def in_metres(shape: Path | str) -> Floats:
        if isinstance(shape, str):
            return _primitive(shape)
        mesh = read_mesh(shape)
        if shape.suffix.lower() in (".glb", ".gltf"):
            _log.warning(
                "%s is glTF, whose y is up. It is placed unturned, but some RViz releases turn it "
                "to z up. If ghrtf mesh shows it lying down, roll its <origin> by 1.5708.",
                shape.name,
            )
        return mesh.triangles * (_given_unit(options) or mesh.declared_unit or 1.0)

    triangles = gather(((in_metres(v.shape), turn @ v.pose) for v in visuals), file)
    is_turned = not np.array_equal(turn, np.eye(4))
    cad = _as_mesh(triangles, f"{link}_aligned" if is_turned else link, file)
    _log.info("%s, with all that is fixed to it, is %s.", link, _dimensions(cad))
    if is_turned:
        _log.warning(
            'Results are in the frame %s. Fix it to %s with a joint at <origin rpy="%s"/>.',
            cad.frame,
            link,
            " ".join(f"{angle + 0:.7g}" for angle in _roll_pitch_yaw(turn.T)),
        )
    return cad


def _roll_pitch_yaw(pose: Floats) -> tuple[float, float, float]:
    if abs(pose[2, 0]) == 1:  # Roll and yaw then turn about one axis.
        return np.arctan2(-pose[1, 2], pose[1, 1]), -np.arcsin(pose[2, 0]), 0.0
    return np.arctan2(pose[2, 1], pose[2, 2]), 0.0, np.arctan2(pose[1, 0], pose[0, 0])


def _link_visuals(file: Path, options: HeadOptions) -> tuple[str, list[Visual]]:
    """Return the head's link, and the shapes that move with it, placed in its frame."""
    robot = read_robot(file, options.xacro_arg)
    link = options.link or head_link(robot)
    return link, head_visuals(robot, link)


def _primitive(shape: str) -> Floats:
    from trimesh import creation  # Slow to import.

    if shape == "box":
        return np.asarray(creation.box().triangles)
    if shape == "cylinder":
        return np.asarray(creation.cylinder(0.5, 1, sections=128).triangles)
    return np.asarray(creation.icosphere(5, 0.5).triangles)


def _as_mesh(triangles: Floats, frame: str, file: Path) -> Surface:
    vertices, faces = weld(triangles)
    _check_size(vertices, file)
    return dataclasses.replace(plain_surface(vertices, faces), frame=frame)


def _check_size(vertices: Floats, file: Path) -> None:
    size = np.ptp(vertices, axis=0).max()
    if not _ALLOWED[0] <= size <= _ALLOWED[1]:
        raise InputError(
            f"The head in {file} is {size:.3g} m across, outside {_ALLOWED[0]:g} to "
            f"{_ALLOWED[1]:g} m. Check --units, and any scale in the file."
        )
    spread = np.linalg.eigvalsh(np.cov(vertices.T)) if len(vertices) > 3 else np.zeros(3)
    if spread[0] <= 1e-8 * spread[2]:
        raise InputError(f"The mesh in {file} is flat. Give the whole head.")


def _dimensions(cad: Surface) -> str:
    deep, wide, high = 1000 * np.ptp(cad.vertices, axis=0)
    return f"{deep:.0f} mm deep, {wide:.0f} mm wide and {high:.0f} mm high"
