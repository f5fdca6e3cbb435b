"""Triangles from STL, OBJ, PLY, DAE, glTF and STEP files, with scene transforms applied."""

import io
import json
import logging
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, existing_file
from ghrtf_array.files.text import parse_xml, read_text
from ghrtf_array.mesh.step_file import tessellate

MAX_FACES = 5_000_000
MAX_MEGABYTES = 500
MAX_SCENE_NODES = 100_000

_WHAT = "a mesh file"
_STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_DAE_LOOKS = re.compile(
    r"\}(library_(images|effects|materials|lights|cameras|animations)"
    r"|instance_(light|camera)|bind_material|extra)$"
)

Placed = tuple[Floats, Floats]
"""Triangles (n, 3, 3), and the (4, 4) transform that puts them in their scene."""

# trimesh logs its doubts with tracebacks; ours are raised as InputError.
logging.getLogger("trimesh").propagate = False


_MOST_CLIPPED = 500
"""Clipping takes quadratic time, so a polygon with more corners stays a fan."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles as a file has them."""

    triangles: Floats
    """(n, 3, 3), in the file's unit."""
    declared_unit: float | None = None
    """In metres, if the format states one."""
    is_y_up: bool = False
    """Whether the file says that y is up. Robot descriptions often say so and do not mean it."""
    is_unit_sure: bool = False
    """Whether the unit is CAD's own. Mesh exporters often state a default that is wrong."""


def is_mesh_file(path: PathLike) -> bool:
    """Whether the name is that of a format that `read_mesh` knows."""
    return Path(path).suffix.lower() in _READERS


def read_mesh(path: PathLike) -> Mesh:
    """Read all the triangles of a file. Colours, materials, points and lines are ignored."""
    file = existing_file(path, _WHAT)
    if not is_mesh_file(file):
        raise InputError(
            f"{file} is not an STL, OBJ, PLY, DAE, GLB or STEP file. Export it as STL."
        )
    if file.stat().st_size > MAX_MEGABYTES << 20:
        raise InputError(f"{file} is over {MAX_MEGABYTES} MB, the limit. Export it more coarsely.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mesh = _READERS[file.suffix.lower()](file)
    except (InputError, ImportError):
        raise
    except Exception as error:  # The parsers raise whatever a damaged file happens to cause.
        cause = f"{error!s:.80}".strip(". \n") or type(error).__name__
        raise InputError(f"{file} is damaged ({cause}). Export it again.") from error
    if not len(mesh.triangles):
        raise InputError(f"{file} has no triangles. Export the head as a surface mesh.")
    if not (np.abs(mesh.triangles) < 1e12).all():
        raise InputError(f"{file} has coordinates that are not finite numbers. Export it again.")
    return mesh


def gather(pieces: Iterable[Placed], file: Path) -> Floats:
    """Return the pieces' triangles in place, (n, 3, 3). They are counted before they are copied."""
    kept, count = [], 0
    for piece in pieces:
        count += len(piece[0])
        _check_count(count, file)
        kept.append(piece)
    return np.concatenate([np.zeros((0, 3, 3)), *(transformed(*piece) for piece in kept)])


def transformed(triangles: Floats, pose: Floats) -> Floats:
    """Return triangles (n, 3, 3) after a (4, 4) transform."""
    return (triangles.reshape(-1, 3) @ pose[:3, :3].T + pose[:3, 3]).reshape(-1, 3, 3)


def _check_count(faces: int, file: Path) -> None:
    if faces > MAX_FACES:
        raise InputError(
            f"{file} has over {MAX_FACES:,} faces, the limit. Export it more coarsely."
        )


def _check_nodes(nodes: int, file: Path) -> None:
    if nodes > MAX_SCENE_NODES:
        raise InputError(f"{file} has over {MAX_SCENE_NODES:,} parts, the limit. Export it as STL.")


def _read_stl(file: Path) -> Mesh:
    with file.open("rb") as stream:
        start = stream.read(512)
    # Binary files may begin with "solid" too, but only their face count has a zero byte.
    count = int.from_bytes(start[80:84], "little")
    is_text = re.search(rb"facet|endsolid", start.replace(b"\0", b""), re.IGNORECASE)
    size = 84 + count * _STL_FACE.itemsize
    if is_text and size > file.stat().st_size:
        text = read_text(file, _WHAT, megabytes=MAX_MEGABYTES).lower()
        if text.count("endsolid") == 0:
            raise ValueError("it is cut short")
        corners = re.findall(r"^[ \t]*vertex[ \t]+([^\n]*)", text, re.MULTILINE)
        _check_count(len(corners) // 3, file)
        numbers = np.array(" ".join(corners).replace(",", ".").split(), dtype=float)
        return Mesh(numbers.reshape(-1, 3, 3))
    if size > file.stat().st_size:
        raise ValueError("it is cut short, or is not STL")
    _check_count(count, file)
    return Mesh(np.fromfile(file, _STL_FACE, count, offset=84)["corners"].astype(float))


def _read_obj(file: Path) -> Mesh:
    text = read_text(file, _WHAT, megabytes=MAX_MEGABYTES).replace("\\\n", " ")
    vertices: list[list[str]] = []
    corners: list[int] = []
    counts: list[int] = []
    for line in re.finditer(r"^[ \t]*([vf])[ \t]+([^#\n]*)", text, re.MULTILINE):
        words = line[2].split()
        if line[1] == "v":
            vertices.append(words[:3])
            continue
        numbers = [int(word.partition("/")[0]) for word in words]
        # Negative numbers count back from the latest vertex.
        corners += [number - 1 if number > 0 else len(vertices) + number for number in numbers]
        counts.append(len(numbers))
        _check_count(len(corners) - 2 * len(counts), file)
    if corners and not 0 <= min(corners) <= max(corners) < len(vertices):
        raise ValueError("a face names a vertex that is not there")
    points = np.array(vertices, dtype=float)[corners].reshape(-1, 3)
    return Mesh(triangulate(points, np.array(counts, dtype=int)))


def _read_ply(file: Path) -> Mesh:
    with file.open("rb") as stream:
        header = stream.read(1 << 16).partition(b"end_header")[0]
    declared = {k: int(n) for k, n in re.findall(rb"element\s+(\w+)\s+(\d+)", header)}
    faces = declared.get(b"face", 0)
    _check_count(max(faces, max(declared.values(), default=0) // 3), file)
    triangles = gather(_scene_pieces(file), file)
    if len(triangles) < faces:
        raise ValueError("it is cut short")
    return Mesh(triangles)


def _read_gltf(file: Path) -> Mesh:
    content = file.read_bytes()
    if content.startswith(b"glTF"):
        content = content[20 : 20 + int.from_bytes(content[12:16], "little")]
    header = json.loads(content)
    if any("compression" in name for name in header.get("extensionsRequired", ())):
        raise InputError(f"{file} is compressed. Export it without Draco or meshopt compression.")
    _check_nodes(len(header.get("nodes", ())), file)
    # A face has three corners, each with a few attributes.
    _check_count(sum(int(item["count"]) for item in header.get("accessors", ())) // 12, file)
    return Mesh(gather(_scene_pieces(file), file), 1.0, is_y_up=True)


def _read_step(file: Path) -> Mesh:
    with tempfile.TemporaryDirectory(prefix="ghrtf-") as folder:
        unit = tessellate(file, glb := Path(folder, "solids.glb"))
        return Mesh(gather(_scene_pieces(glb), file) / unit, unit, is_unit_sure=True)


def _scene_pieces(file: Path) -> Iterator[Placed]:
    import trimesh  # Slow to import, and STL does without it.

    scene = trimesh.load_scene(file, process=False, skip_materials=True)
    for node in sorted(scene.graph.nodes_geometry, key=lambda node: scene.graph[node][1]):
        pose, name = scene.graph[node]
        if isinstance(scene.geometry[name], trimesh.Trimesh):
            yield np.asarray(scene.geometry[name].triangles), pose


def _read_dae(file: Path) -> Mesh:
    import collada

    root = parse_xml(read_text(file, _WHAT, megabytes=MAX_MEGABYTES), file)
    # Broken references to textures are common, and no reason to refuse the shape.
    for element in list(root.iter()):
        element[:] = [child for child in element if not _DAE_LOOKS.search(child.tag)]
    document = collada.Collada(io.BytesIO(ElementTree.tostring(root)))
    is_y_up = root.findtext("{*}asset/{*}up_axis", "").strip() == "Y_UP"
    triangles = gather(_dae_pieces(document, file), file)
    return Mesh(triangles, document.assetInfo.unitmeter or 1.0, is_y_up)


def _dae_pieces(document: Any, file: Path) -> Iterator[Placed]:
    scenes = [document.scene] if document.scene else document.scenes[:1]
    waiting = [(node, np.eye(4)) for scene in scenes for node in scene.nodes]
    # The list grows as it is read. Nodes can repeat other nodes, so it could grow without bound.
    for node, pose in waiting:
        if hasattr(node, "children"):
            inner = pose @ node.matrix
            waiting += [(child, inner) for child in node.children]
            _check_nodes(len(waiting), file)
            continue
        if hasattr(node, "controller"):
            node = node.controller
            pose = pose @ node.bind_shape_matrix
        for primitive in node.geometry.primitives:
            if not len(primitive):
                continue
            corners = primitive.vertex[primitive.vertex_index].astype(float)
            if hasattr(primitive, "vcounts"):
                yield triangulate(corners, np.asarray(primitive.vcounts)), pose
            elif corners.shape[1] == 3:
                yield corners, pose


_READERS: dict[str, Callable[[Path], Mesh]] = {
    ".stl": _read_stl,
    ".obj": _read_obj,
    ".ply": _read_ply,
    ".dae": _read_dae,
    ".glb": _read_gltf,
    ".gltf": _read_gltf,
    ".step": _read_step,
    ".stp": _read_step,
}


def triangulate(corners: Floats, counts: Indices) -> Floats:
    """Return the triangles (n, 3, 3) of polygons that take `counts` of `corners` (m, 3) in turn."""
    firsts, pieces = np.cumsum(counts) - counts, np.maximum(counts - 2, 0)
    starts = np.cumsum(pieces) - pieces
    owner = np.repeat(np.arange(len(counts)), pieces)
    second = firsts[owner] + 1 + np.arange(len(owner)) - starts[owner]
    triangles = corners[np.stack([firsts[owner], second, second + 1], axis=1)]

    # A fan bridges a concave polygon's notch with a triangle that faces backwards.
    facing = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals = np.stack([np.bincount(owner, part, len(counts)) for part in facing.T], axis=1)
    for i in np.unique(owner[np.sum(facing * normals[owner], axis=1) < 0]):
        if counts[i] <= _MOST_CLIPPED:
            outline = corners[firsts[i] : firsts[i] + counts[i]]
            triangles[starts[i] : starts[i] + pieces[i]] = _clip_ears(outline, normals[i])
    return triangles


def _clip_ears(outline: Floats, normal: Floats) -> list[Floats]:
    triangles = []
    while len(outline) > 2:
        for tip in range(len(outline)):
            ear = outline.take([tip - 1, tip, tip + 1], axis=0, mode="wrap")
            inwards = np.cross(normal, np.roll(ear, -1, axis=0) - ear)
            depths = np.einsum("psc,sc->ps", outline[:, None] - ear, inwards)
            is_own = (outline[:, None] == ear).all(axis=2).any(axis=1)
            if depths[tip, 2] >= 0 and not (depths[~is_own] >= 0).all(axis=1).any():
                break
        triangles.append(ear)
        outline = np.delete(outline, tip, axis=0)
    return triangles
