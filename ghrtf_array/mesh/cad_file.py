"""A head's CAD in metres, with x forward and z up, from a mesh file or a link of a robot."""

import dataclasses
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import existing_file
from ghrtf_array.files.robots.reader import is_description, read_robot
from ghrtf_array.files.robots.robot import Robot
from ghrtf_array.mesh.checks import weld
from ghrtf_array.mesh.link_file import (
    head_link,
    head_visuals,
    other_visuals,
    standing_mount,
    state_mount,
)
from ghrtf_array.mesh.mesh_file import Mesh, gather, is_mesh_file, read_mesh, transformed
from ghrtf_array.mesh.options import METRES_PER_UNIT, HeadOptions
from ghrtf_array.mesh.remesh import plain_surface
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.mesh.surface_file import read_surface
from ghrtf_array.paths import bundled_file, user_path
from ghrtf_array.transforms import Mount, nearest_axis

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
    surroundings: Callable[[], Floats] | None = None
    """Reads the triangles (n, 3, 3) of a robot's other links that are near the head."""


def _head_file(head: str | Path) -> Path:
    """Return the file that `head` names. The text "head" alone names the bundled one."""
    if head == _BUNDLED:
        return bundled_file("data/head.ply")
    return existing_file(head, 'a mesh or a robot description, or "head" for the bundled head')


def read_cad(head: str | Path, options: HeadOptions) -> Cad:
    """Read a head, and state the unit and size that it was found to have."""
    file = _head_file(head)
    if is_description(file):
        return _read_link(file, options)
    turn = _turn(Mount("", *options.axes()))
    # A mesh file has no links, so the option can only name its frame.
    prepared = read_surface(file)
    if prepared is not None:
        if options.units not in (None, "m"):
            raise InputError(f"{file} is a prepared surface, in metres. Leave out --units.")
        _check_size(prepared.vertices, file)
        return Cad(_turned(prepared, turn[:3, :3], options.link), is_prepared=True)
    mesh = read_mesh(file)
    unit, reason = _unit(mesh, file, options)
    cad = _as_mesh(transformed(mesh.triangles * unit, turn), options.link or Surface.frame, file)
    _log.info("%s is %s, in %s (%s).", file.name, _dimensions(cad), _unit_name(unit), reason)
    if mesh.is_y_up and not options.up:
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
        robot, mount = _mounted_head(file, options)
        meshes = [v for v in head_visuals(robot, mount.link) if isinstance(v.shape, Path)]
        meshes.sort(key=lambda visual: not user_path(path).samefile(visual.shape))
        pose = _turn(mount) @ (meshes[0].pose if meshes else pose)
    else:
        pose = _turn(Mount("", *options.axes()))
    if not is_description(file) and is_mesh_file(file) and read_surface(file) is None:
        whole = read_mesh(file)
        unit = _unit(whole, file, options)[0]
        # If the stated unit was wrong there, it is here.
        if part.declared_unit == whole.declared_unit and not part.is_unit_sure:
            part = Mesh(part.triangles)
    unit = _given_unit(options) or part.declared_unit or unit
    return transformed(part.triangles * unit, pose)


def chosen_link(head: str | Path, options: HeadOptions) -> str | None:
    """Return the link that is given, or else the one that is picked from a whole robot."""
    if options.link or not is_description(head):
        return options.link
    robot = read_robot(head, options.xacro_arg)
    return head_link(robot) if len(robot.links) > 1 else None


def _turn(mount: Mount) -> Floats:
    """Return the (4, 4) rotation that takes the mount's forward and up to x and z."""
    turn = np.eye(4)
    turn[:3, :3] = mount.rotation.T
    return turn


def _turned(prepared: Surface, turn: Floats, link: str | None) -> Surface:
    """Turn a prepared surface by (3, 3), and keep it tied to its link."""
    frame, mount = link or prepared.frame, prepared.mount
    if mount:
        forward, _, up = map(nearest_axis, turn @ mount.rotation.T)
        mount = Mount(mount.on(link).link, forward, up)
        frame, mount = mount.frame, mount if mount.is_turned else None
    vertices = prepared.vertices @ turn.T
    return dataclasses.replace(prepared, vertices=vertices, frame=frame, mount=mount)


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


def _read_link(file: Path, options: HeadOptions) -> Cad:
    robot, mount = _mounted_head(file, options)
    link, turn = mount.link, _turn(mount)
    visuals = head_visuals(robot, link)
    for shape in dict.fromkeys(visual.shape for visual in visuals):
        if isinstance(shape, Path) and shape.suffix.lower() in (".glb", ".gltf"):
            _log.warning(
                "%s is glTF, whose y is up. It is placed unturned, but some RViz releases turn it "
                "to z up. If ghrtf mesh shows it lying down, roll its <origin> by 1.5708.",
                shape.name,
            )
    in_metres = cache(partial(_in_metres, options=options))
    triangles = gather(((in_metres(v.shape), turn @ v.pose) for v in visuals), file)
    cad = _as_mesh(triangles, mount.frame, file)
    _log.info("%s, with all that is fixed to it, is %s.", link, _dimensions(cad))
    state_mount(mount, options)
    cad = dataclasses.replace(cad, mount=mount if mount.is_turned else None)
    return Cad(cad, surroundings=partial(_surroundings, robot, mount, cad, options))


def _mounted_head(file: Path, options: HeadOptions) -> tuple[Robot, Mount]:
    robot = read_robot(file, options.xacro_arg)
    return robot, standing_mount(robot, options.link or head_link(robot), options)


def _surroundings(robot: Robot, mount: Mount, head: Surface, options: HeadOptions) -> Floats:
    """Only the head's own meshes have to be present, so a link that cannot be read is passed."""
    near, unread = [np.empty((0, 3, 3))], {}
    low, high = head.centre - 2 * head.radius, head.centre + 2 * head.radius
    for link, visuals in other_visuals(robot, mount.link).items():
        try:
            for visual in visuals():
                pose = _turn(mount) @ visual.pose
                part = transformed(_in_metres(visual.shape, options), pose)
                near.append(part[np.all((part.max(1) > low) & (part.min(1) < high), axis=1)])
        except InputError as error:
            unread[link] = error
    for link, reason in list(unread.items())[:1]:
        others = f" and {len(unread) - 1} more links" if len(unread) > 1 else ""
        _log.warning("It is not known whether %s%s may cover the head. %s", link, others, reason)
    return np.concatenate(near)


def _in_metres(shape: Path | str, options: HeadOptions) -> Floats:
    if isinstance(shape, str):
        return _primitive(shape)
    mesh = read_mesh(shape)
    return mesh.triangles * (_given_unit(options) or mesh.declared_unit or 1.0)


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
