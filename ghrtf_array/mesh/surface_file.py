"""A prepared surface as a PLY file that any mesh viewer opens, and that reads back exactly."""

import re
from urllib.parse import quote, unquote

import numpy as np

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, atomic_path, existing_file
from ghrtf_array.mesh.surface import Surface

FORMAT_VERSION = 1
_HEADER = """\
ply
format binary_little_endian 1.0
comment ghrtf_array surface {version}
comment metres, x forward, z up, frame {frame}
element vertex {vertices}
property double x
property double y
property double z
element face {faces}
property list uchar int vertex_indices
property uchar invented
end_header
"""
_FIELDS = {
    "version": r"(\d{1,9})",
    "frame": r"(\S*)",
    "vertices": r"(\d{1,9})",
    "faces": r"(\d{1,9})",
}
_FACE = np.dtype([("corners", "u1"), ("vertices", "<i4", 3), ("invented", "u1")])


def write_surface(path: PathLike, surface: Surface) -> None:
    """Write a surface with its frame and its invented marks."""
    header = _HEADER.format(
        version=FORMAT_VERSION,
        frame=quote(surface.frame),
        vertices=len(surface.vertices),
        faces=len(surface),
    )
    faces = np.zeros(len(surface), _FACE)
    faces["corners"], faces["vertices"], faces["invented"] = 3, surface.faces, surface.invented
    with atomic_path(path) as scratch:
        vertices = surface.vertices.astype("<f8")
        scratch.write_bytes(header.encode() + vertices.tobytes() + faces.tobytes())


def read_surface(path: PathLike) -> Surface | None:
    """Return what `write_surface` wrote, or None if the file is some other mesh."""
    file = existing_file(path, "a mesh file")
    with file.open("rb") as stream:
        start = stream.read(4096)
        version = re.search(rb"\ncomment ghrtf_array surface (\d{1,9})\n", start)
        if version and int(version[1]) > FORMAT_VERSION:
            raise InputError(f"{file} is from a newer ghrtf_array. Upgrade, or mesh the CAD again.")
        header = re.match(_HEADER.format(**_FIELDS).encode(), start)
        if not header:
            return None
        body = start[header.end() :] + stream.read()
    vertex_count, face_count = int(header[3]), int(header[4])
    damaged = InputError(f"{file} is damaged. Make it again with ghrtf mesh.")
    if not face_count or len(body) != 24 * vertex_count + _FACE.itemsize * face_count:
        raise damaged
    vertices = np.frombuffer(body, "<f8", 3 * vertex_count).reshape(-1, 3).copy()
    records = np.frombuffer(body, _FACE, offset=vertices.nbytes)
    faces = records["vertices"].astype(np.int64)
    if faces.min() < 0 or faces.max() >= vertex_count or not np.isfinite(vertices).all():
        raise damaged
    return Surface(vertices, faces, records["invented"] > 0, unquote(header[2].decode("latin-1")))
