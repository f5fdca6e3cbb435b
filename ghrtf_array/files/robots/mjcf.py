"""MuJoCo's MJCF. MuJoCo itself resolves its defaults, includes, frames and orientations."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError, missing_package
from ghrtf_array.files.robots.packages import find_mesh
from ghrtf_array.files.robots.robot import (
    MAX_LINKS,
    Joint,
    Robot,
    Visual,
    check_link_count,
    name_words,
)

_JOINT_KINDS = ("floating", "spherical", "prismatic", "revolute")
"""In the order of mjtJoint."""
_FIRST_HIDDEN_GROUP = 3


class _Mesh(NamedTuple):
    address: str
    """Empty if the vertices are in the description."""
    pose: Floats


class _Geom(NamedTuple):
    name: str
    kind: str
    """mesh, capsule and so on."""
    size: Floats
    pose: Floats
    mesh: _Mesh | None
    group: int
    is_shown: bool
    collides: bool


def mjcf_robot(root: Element, file: Path) -> Robot:
    """Return the robot in `file`, whose <mujoco> element is `root`.

    Bodies are links. So are named sites, and visible geoms named as a head on a body that is not.
    """
    try:
        import mujoco
    except ImportError:
        raise missing_package(file, "MJCF", "mujoco") from None
    if _copies(root) > MAX_LINKS:
        raise InputError(f"{file} replicates parts over {MAX_LINKS} times. Give the robot alone.")
    try:
        spec = mujoco.MjSpec.from_file(str(file))
        check_link_count(len(spec.bodies), file)
        model, geoms = _compiled(spec, mujoco)
    except InputError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"MuJoCo cannot read {file}: {cause:.300}. Correct it there.") from None

    names = [model.body(index).name or f"body_{index}" for index in range(model.nbody)]
    joints, shapes = {}, {name: geoms[index] for index, name in enumerate(names)}
    for index, name in list(enumerate(names))[1:]:
        body = model.body(index)
        kind = _JOINT_KINDS[model.jnt_type[body.jntadr[0]]] if body.jntnum[0] else "fixed"
        joints[name] = Joint(names[body.parentid[0]], kind, _pose(body.pos, body.quat))
    # A head that cannot turn is usually merged into the torso's body.
    for name in [name for name in names if "head" not in name_words(name)]:
        for geom in [geom for geom in shapes[name] if _is_seen(geom, shapes[name])]:
            if "head" in name_words(geom.name) and geom.name not in names:
                joint = joints.setdefault(geom.name, Joint(name, "fixed", geom.pose))
                if joint.parent == name:
                    moved = geom._replace(pose=np.linalg.solve(joint.pose, geom.pose))
                    shapes.setdefault(geom.name, []).append(moved)
                    shapes[name] = [other for other in shapes[name] if other is not geom]
    for site in map(model.site, range(model.nsite)):
        if site.name and site.name not in shapes:
            joints[site.name] = Joint(names[site.bodyid[0]], "fixed", _pose(site.pos, site.quat))
            shapes[site.name] = []
    check_link_count(len(shapes), file)

    def visuals(link: str, tag: str) -> list[Visual]:
        geoms = [geom for geom in shapes[link] if _is_seen(geom, shapes[link]) == (tag == "visual")]
        return [visual for geom in geoms for visual in _visuals(geom, file)]

    return Robot(file, tuple(shapes), joints, visuals)


def _compiled(spec: Any, mujoco: Any) -> tuple[Any, dict[int, list[_Geom]]]:
    """Return the model, and each body's geoms. No asset is loaded, so that any may be absent."""
    assets = {mesh.name or Path(mesh.file).stem: _mesh(mesh, spec) for mesh in spec.meshes}
    found = [(geom, geom.type.name, geom.meshname) for geom in spec.geoms]
    for geom, kind, mesh in found:
        if mesh or kind == "mjGEOM_HFIELD":
            geom.type, geom.size = mujoco.mjtGeom.mjGEOM_BOX, [0.01] * 3
            geom.meshname = geom.hfieldname = ""
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    unneeded = "meshes", "textures", "hfields", "skins", "keys", "sensors", "actuators", "pairs"
    for element in [element for kind in unneeded for element in getattr(spec, kind)]:
        spec.delete(element)
    spec.compiler.fusestatic = spec.compiler.discardvisual = spec.compiler.alignfree = False
    spec.compiler.balanceinertia, spec.compiler.boundmass, spec.compiler.boundinertia = True, 1, 1
    model, geoms = spec.compile(), defaultdict(list)
    for geom, kind, mesh in found:
        made = model.geom(geom.id)
        geoms[made.bodyid[0]].append(
            _Geom(
                name=mesh if "head" in name_words(mesh) else made.name,
                kind="mesh" if mesh else kind.removeprefix("mjGEOM_").lower(),
                size=made.size.copy(),
                pose=_pose(made.pos, made.quat),
                mesh=assets.get(mesh, _Mesh("", np.eye(4))) if mesh else None,
                group=made.group[0],
                is_shown=made.group[0] < _FIRST_HIDDEN_GROUP and made.rgba[3] > 0,
                collides=bool(made.contype[0] or made.conaffinity[0]),
            )
        )
    return model, geoms


def _mesh(mesh: Any, spec: Any) -> _Mesh:
    name = Path(mesh.file).name if spec.strippath else mesh.file
    folder = "" if "://" in name else getattr(mesh, "compiler", spec).meshdir
    pose = np.diag([*mesh.scale, 1]) @ np.linalg.inv(_pose(mesh.refpos, mesh.refquat))
    return _Mesh(name and os.path.join(folder, name), pose)  # noqa: PTH118 (it may be a URL)


def _is_seen(geom: _Geom, body: list[_Geom]) -> bool:
    """Whether it is the body's own shape, and not hidden or a mesh's stand-in for collisions."""
    meshes = [other for other in body if other.is_shown and other.mesh]
    if geom.mesh:
        meshes = [other for other in meshes if not other.collides and other.group != geom.group]
    return geom.is_shown and not (geom.collides and meshes)


def _visuals(geom: _Geom, file: Path) -> list[Visual]:
    def placed(shape: str, halves: Any, along: float = 0.0) -> Visual:
        local = np.diag([*(2 * np.asarray(halves)), 1])
        local[2, 3] = along
        return Visual(shape, geom.pose @ local)

    radius, half = geom.size[:2]
    if geom.mesh and geom.mesh.address:
        return [Visual(find_mesh(geom.mesh.address, file), geom.pose @ geom.mesh.pose)]
    if geom.kind in ("box", "ellipsoid"):
        return [placed("box" if geom.kind == "box" else "sphere", geom.size)]
    if geom.kind == "sphere":
        return [placed("sphere", [radius] * 3)]
    if geom.kind in ("cylinder", "capsule"):
        ends = (-half, half) if geom.kind == "capsule" else ()
        caps = [placed("sphere", [radius] * 3, end) for end in ends]
        return [placed("cylinder", [radius, radius, half]), *caps]
    what = "a mesh with no file" if geom.mesh else f"a geom of type {geom.kind}"
    raise InputError(f"{file}: the head has {what}. Name another --link, or give it a mesh file.")


def _pose(position: Floats, wxyz: Floats) -> Floats:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat(np.roll(wxyz, -1)).as_matrix(), position
    return pose


def _copies(root: Element) -> int:
    """Return how often the most replicated element is made."""
    waiting, most = [(root, 1)], 1
    for element, copies in waiting:
        count = element.get("count", "").strip() if element.tag == "replicate" else ""
        copies *= int(count[:9]) if count.isdecimal() else 1
        waiting += [(child, copies) for child in element]
        most = max(most, copies)
    return most
