"""A head's link that lies on its side, and the links round it."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ghrtf_array.bem.database_file import read_database
from ghrtf_array.bem.head_model import seat_microphones
from ghrtf_array.bem.solve_job import load_head
from ghrtf_array.mesh.cad_file import read_cad
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.mesh.surface_file import read_surface, write_surface
from ghrtf_array.model.formats.geometry import Microphones
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.transforms import Mount

STORED = Path(__file__).parents[1] / "stored"
ROLLED = (np.pi / 2, 0, 0)
SIZE = np.array([0.18, 0.14, 0.22])


def words(values):
    return " ".join(map(str, values))


def link(name, xyz=(0, 0, 0), rpy=(0, 0, 0), geometry=None, at=(0, 0, 0)):
    shape = f'<visual><origin xyz="{words(at)}"/><geometry><{geometry}/></geometry></visual>'
    return (
        f'<link name="{name}">{shape if geometry else ""}</link>'
        f'<joint name="{name}" type="continuous"><parent link="base"/><child link="{name}"/>'
        f'<origin xyz="{words(xyz)}" rpy="{words(rpy)}"/></joint>'
    )


def robot(folder, rpy, more=""):
    """Whichever way its link is turned, the head stands on the base's origin, `SIZE` large."""
    back = Rotation.from_euler("xyz", rpy).inv()
    box = f'box size="{words(np.abs(back.apply(SIZE)))}"'
    head = link("head", rpy=rpy, geometry=box, at=back.apply([0, 0, 0.11]))
    (folder / "r.urdf").write_text(f'<robot name="r"><link name="base"/>{head}{more}</robot>')
    return folder / "r.urdf"


@pytest.mark.parametrize(
    ("rpy", "forward", "up"),
    [(ROLLED, "x", "y"), ((np.pi / 2, 0, np.pi / 2), "z", "y"), ((np.pi, 0, 0), "x", "-z")],
)
def test_the_joints_stand_the_head_up(tmp_path, caplog, rpy, forward, up):
    mesh = read_cad(robot(tmp_path, rpy), HeadOptions()).mesh
    assert (mesh.frame, mesh.mount) == ("head_aligned", Mount("head", forward, up))
    assert np.ptp(mesh.vertices, axis=0) == pytest.approx(SIZE)
    assert mesh.centre == pytest.approx([0, 0, 0.11], abs=1e-6)
    assert f"forward is {forward} and up is {up}" in caplog.text


def test_flags_overrule_the_joints(tmp_path):
    file = robot(tmp_path, ROLLED)
    assert read_cad(file, HeadOptions(forward="x", up="z")).mesh.frame == "head"
    assert read_cad(file, HeadOptions(forward="-x")).mesh.mount == Mount("head", "-x", "y")
    assert read_cad(file, HeadOptions(forward="y")).mesh.mount == Mount("head", "y", "z")


@pytest.mark.parametrize(("left", "forward"), [((0, -1, 0), "-x"), ((1, 0, 0), "-y")])
def test_limbs_tell_which_way_the_root_faces(tmp_path, left, forward):
    names = {"l_hip": 0.1, "r_hip": -0.1, "LShoulder2": 0.2, "RShoulder2": -0.2}
    limbs = "".join(link(name, np.multiply(left, side)) for name, side in names.items())
    mesh = read_cad(robot(tmp_path, (0, 0, 0), limbs), HeadOptions()).mesh
    assert mesh.mount == Mount("head", forward, "z")


def test_a_link_between_two_axes_is_doubted(tmp_path, caplog):
    assert read_cad(robot(tmp_path, (0, 0.6, 0)), HeadOptions()).mesh.frame == "head"
    assert "turned 34 degrees" in caplog.text


@pytest.fixture(scope="module")
def hooded(tmp_path_factory):
    """A plate stands 1 cm behind the head, another far in front, and a third link has no mesh."""
    plate = 'box size="0.02 0.5 0.5"'
    more = link("hood", (-0.11, 0, 0.1), geometry=plate) + link("tray", (0.2, 0, 0), geometry=plate)
    more += link("arm", geometry='mesh filename="absent.stl"')
    return load_head(robot(tmp_path_factory.mktemp("hooded"), ROLLED, more), HeadOptions(), 500)


def test_what_another_link_covers_is_marked(hooded):
    assert hooded.covered[hooded.normals[:, 0] < -0.9].all()
    assert not hooded.covered[hooded.centroids[:, 0] > -0.06].any()


def test_a_prepared_surface_keeps_its_link_and_its_marks(hooded, tmp_path):
    write_surface(tmp_path / "head.ply", hooded)
    again = load_head(tmp_path / "head.ply", HeadOptions(), 500)
    assert (again.frame, again.mount) == ("head_aligned", Mount("head", "x", "y"))
    assert np.array_equal(again.covered, hooded.covered)
    turned = read_cad(tmp_path / "head.ply", HeadOptions(forward="-x", link="skull")).mesh
    assert (turned.frame, turned.mount) == ("skull_aligned", Mount("skull", "-x", "y"))


def test_positions_in_either_frame_find_their_places(hooded):
    upright = np.array([[0, 0, 0.22], [0.09, 0.02, 0.1]])
    in_link = Microphones(("a", "b"), np.array([[0, 0.22, 0], [0.09, 0.1, -0.02]]))
    named = dataclasses.replace(in_link, frame="head")
    for given in (in_link, named, Microphones(("a", "b"), upright)):
        assert seat_microphones(hooded, given) == pytest.approx(upright, abs=0.002)


def test_stored_files_with_a_mount_keep_their_values():
    mount = Mount("tête", "z", "y")
    assert read_model(STORED / "array_format_3.sofa").mount == mount
    for surface in (
        read_surface(STORED / "surface_format_2.ply"),
        read_database(STORED / "database_format_2.h5").surface,
    ):
        assert (surface.frame, surface.mount) == ("tête_aligned", mount)
        assert np.flatnonzero(surface.covered).tolist() == [1, 2]
