"""A prepared surface as a PLY file that any mesh viewer opens, and that reads back exactly."""

import re
from urllib.parse import quote, unquote

import numpy as np

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, atomic_path, existing_file
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.transforms import Mount

FORMAT_VERSION = 2
"""It adds the mount and the covered marks. A surface with neither is written as version 1."""
_HEADER = """\
ply
format binary_little_endian 1.0
comment ghrtf_array surface {version}
comment metres, x forward, z up, frame {frame}{mount}
element vertex {vertices}
property double x
property double y
property double z
element face {faces}
property list uchar int vertex_indices
property uchar invented{covered}
end_header
"""
_FIELDS = {
    "version": r"(\d{1,9})",
    "frame": r"(\S*)",
    "mount": r"(?:\ncomment in the link (\S*), forward is (\S*) and up is (\S*))?",
    "vertices": r"(?P<vertices>\d{1,9})",
    "faces": r"(?P<faces>\d{1,9})",
    "covered": r"(?P<covered>\nproperty uchar covered)?",
}
_FACE = np.dtype([("corners", "u1"), ("vertices", "<i4", 3), ("invented", "u1")])
_COVERED_FACE = np.dtype([*_FACE.descr, ("covered", "u1")])


def write_surface(path: PathLike, surface: Surface) -> None:
    """Write a surface with its frame and its marks."""
    mount, has_cover = surface.mount, surface.covered is not None
    header = _HEADER.format(
        version=FORMAT_VERSION if mount or has_cover else 1,
        mount=f"\ncomment in the link {quote(mount.link)}, "
        f"forward is {mount.forward} and up is {mount.up}"
        if mount
        else "",
        covered="\nproperty uchar covered" if has_cover else "",
        frame=quote(surface.frame),
        vertices=len(surface.vertices),
        faces=len(surface),
    )
    faces = np.zeros(len(surface), _COVERED_FACE if has_cover else _FACE)
    if has_cover:
        faces["covered"] = surface.covered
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
    vertex_count, face_count = int(header["vertices"]), int(header["faces"])
    face = _COVERED_FACE if header["covered"] else _FACE
    damaged = InputError(f"{file} is damaged. Make it again with ghrtf mesh.")
    if not face_count or len(body) != 24 * vertex_count + face.itemsize * face_count:
        raise damaged
    vertices = np.frombuffer(body, "<f8", 3 * vertex_count).reshape(-1, 3).copy()
    records = np.frombuffer(body, face, offset=vertices.nbytes)
    faces = records["vertices"].astype(np.int64)
    if faces.min() < 0 or faces.max() >= vertex_count or not np.isfinite(vertices).all():
        raise damaged
    frame, link, forward, up = (unquote(text or b"") for text in header.group(2, 3, 4, 5))
    try:
        mount = Mount(link, forward, up) if forward else None
    except ValueError:
        raise damaged from None
    covered = records["covered"] > 0 if header["covered"] else None
    return Surface(vertices, faces, records["invented"] > 0, frame, mount, covered)
