"""Every mesh format, units, axes and URDF, with a lopsided block whose corners are known."""

import json
import logging
import resource
import struct
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from support.cad import block

from ghrtf_array.errors import InputError
from ghrtf_array.files.robots.reader import read_robot
from ghrtf_array.mesh.cad_file import load_part, read_cad
from ghrtf_array.mesh.mesh_file import read_mesh
from ghrtf_array.mesh.options import HeadOptions

BLOCK = block((0.2, 0.15, 0.25), (0.01, 0.02, 0.3))
DAE = """<?xml version="1.0"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01"/><up_axis>Z_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="12">0 0 0 1 0 0 1 2 0 0 2 0</float_array>
<technique_common><accessor source="#a" count="4" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist count="1" material="m"><input semantic="VERTEX" source="#v" offset="0"/>
<vcount>4</vcount><p>0 1 2 3</p></polylist>
<lines count="1"><input semantic="VERTEX" source="#v" offset="0"/><p>0 2</p></lines>
</mesh></geometry></library_geometries>
<library_nodes><node id="n0"><scale>3 3 3</scale><instance_geometry url="#g"><bind_material>
<technique_common><instance_material symbol="m" target="#lost"/></technique_common>
</bind_material></instance_geometry></node>{library}</library_nodes>
<library_visual_scenes><visual_scene id="s">{scene}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def bounds(triangles):
    return np.array([triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))])


def bounds_of(head, **options):
    return bounds(read_cad(head, HeadOptions(**options)).mesh.triangles)


def saved(path, mesh=BLOCK, scale=1, **settings):
    path.parent.mkdir(parents=True, exist_ok=True)
    mesh.copy().apply_scale(scale).export(path, **settings)
    return path


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("tête 1.STL", {}),
        ("a.stl", {"file_type": "stl_ascii"}),
        ("a.obj", {}),
        ("a.ply", {}),
        ("a.ply", {"encoding": "ascii"}),
        ("a.dae", {}),
        ("a.glb", {}),
        ("a.gltf", {}),
    ],
)
def test_every_format_gives_the_same_triangles(tmp_path, name, settings):
    triangles = read_mesh(saved(tmp_path / name, **settings)).triangles
    assert triangles == pytest.approx(np.array(BLOCK.triangles), abs=1e-7)


def test_binary_stl_may_begin_with_solid_and_end_with_padding(tmp_path):
    file = saved(tmp_path / "a.stl")
    file.write_bytes(b"solid facet model".ljust(80) + file.read_bytes()[80:] + b"\r\n")
    assert bounds(read_mesh(file).triangles) == pytest.approx(BLOCK.bounds)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("name", "kind"), [("a.stl", "stl_ascii"), ("a.obj", "obj")])
def test_text_meshes_as_windows_saves_them(tmp_path, name, kind, encoding):
    file = saved(tmp_path / name, file_type=kind)
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert bounds(read_mesh(file).triangles) == pytest.approx(BLOCK.bounds)


def test_obj_polygons_groups_and_relative_numbers(tmp_path):
    file = tmp_path / "a.obj"
    file.write_text(
        "mtllib lost.mtl\nv 0 0 0 1 1 1\nv 2 0 0\nv 2 1 0\nv 0 1 0\nvn 0 0 1\nf 1//1 2//1 3//1 \\\n"
        " 4//1\no second\nv 0 0 5\nf -1 1 2 # a comment\nl 1 3\n"
    )
    assert trimesh.triangles.area(read_mesh(file).triangles) == pytest.approx([1, 1, 5])


def test_concave_polygons_are_not_bridged(tmp_path):
    corners = [(2, 0), (2, 1), (1, 1), (1, 3), (0, 3), (0, 0)]
    file = tmp_path / "a.obj"
    file.write_text("".join(f"v {x} {y} 0\n" for x, y in corners) + "f 1 2 3 4 5 6\n")
    assert trimesh.triangles.area(read_mesh(file).triangles).sum() == pytest.approx(4)


def test_glb_scene_transforms_and_instances(tmp_path):
    scene, turn = trimesh.Scene(), trimesh.transformations.rotation_matrix(np.pi / 2, (0, 0, 1))
    scene.graph.update("arm", matrix=turn)
    scene.add_geometry(block((2, 1, 1)), "one", "shape", parent_node_name="arm")
    shift = trimesh.transformations.translation_matrix((5, 0, 0))
    scene.graph.update("two", "arm", matrix=shift, geometry="shape")
    scene.export(tmp_path / "a.glb")
    triangles = read_mesh(tmp_path / "a.glb").triangles
    assert len(triangles) == 24
    assert bounds(triangles) == pytest.approx(np.array([[-0.5, -1, -0.5], [0.5, 6, 0.5]]))


def test_dae_scene_transforms_unit_and_lost_material(tmp_path):
    scene = """<node><translate>0 0 7</translate>
    <node><rotate>0 0 1 90</rotate><instance_node url="#n0"/></node></node>"""
    (tmp_path / "a.dae").write_text(DAE.format(library="", scene=scene))
    mesh = read_mesh(tmp_path / "a.dae")
    assert mesh.declared_unit == pytest.approx(0.01)
    assert bounds(mesh.triangles) == pytest.approx(np.array([[-6, 0, 7], [0, 3, 7]]), abs=1e-6)


@pytest.mark.parametrize("suffix", ["stl", "ply", "dae", "glb"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    file = saved(tmp_path / f"a.{suffix}")
    content = file.read_bytes()
    for length in (0, 20, len(content) // 2, len(content) - 30):
        file.write_bytes(content[:length])
        with pytest.raises(InputError, match=file.name):
            read_mesh(file)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.sldprt", "a part", "Export it as STL"),
        ("a.stl", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.stl", "solid a\nfacet normal 0 0 1\nouter loop\n", "cut short"),
        ("a.obj", "v 0 0 0\n", "no triangles"),
        ("a.obj", "v 0 0 0\nf 1 2 3\n", "not there"),
        ("a.obj", "v 0 0 0\nv 0 1 0\nv nan 0 0\nf 1 2 3\n", "not finite"),
        ("a.obj", "v 0 0 0\nv 0 .2 0\nv .2 0 0\nv .2 .2 0\nf 1 2 4 3\n", "flat"),
        ("a.gltf", '{"extensionsRequired": ["KHR_draco_mesh_compression"]}', "Draco"),
    ],
)
def test_unusable_meshes_are_explained(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=words):
        read_cad(tmp_path / name, HeadOptions())


@pytest.mark.parametrize(("unit", "scale"), [("m", 1), ("dm", 10), ("cm", 100), ("mm", 1000)])
def test_units_are_inferred_and_stated(tmp_path, caplog, unit, scale):
    caplog.set_level(logging.INFO)
    assert bounds_of(saved(tmp_path / "a.stl", scale=scale)) == pytest.approx(BLOCK.bounds)
    assert f"250 mm high, in {unit} (inferred" in caplog.text


def test_ambiguous_or_absurd_units_are_asked_for(tmp_path):
    inches = saved(tmp_path / "a.stl", scale=1.1 / 0.0254)
    with pytest.raises(InputError, match=r"0.11 m in cm or 0.2\d m in in.*--units"):
        bounds_of(inches)
    assert bounds_of(inches, units="in") == pytest.approx(1.1 * BLOCK.bounds)
    with pytest.raises(InputError, match=r"10\.8 m across"):
        bounds_of(inches, units="m")
    with pytest.raises(InputError, match="in no unit"):
        bounds_of(saved(tmp_path / "b.stl", scale=1e6))


def test_a_declared_unit_yields_to_an_impossible_size(tmp_path, caplog):
    assert bounds_of(saved(tmp_path / "a.glb", scale=1000)) == pytest.approx(BLOCK.bounds)
    assert "says that y is up" in caplog.text


def test_axes_turn_the_head_without_mirroring_it(tmp_path):
    mesh = read_cad(saved(tmp_path / "a.stl"), HeadOptions(forward="-Z", up="+y")).mesh
    assert mesh.centre == pytest.approx([-0.3, -0.01, 0.02])
    assert mesh.volume == pytest.approx(BLOCK.volume)
    with pytest.raises(InputError, match="one axis"):
        read_cad(tmp_path / "a.stl", HeadOptions(forward="z"))
    with pytest.raises(InputError, match="Choose from"):
        HeadOptions(up="top")


def robot(folder, head, more=""):
    file = folder / "urdf" / "robot.urdf"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(
        f"""<robot name="r"><link name="base"/><link name="Head">{head}</link>{more}
        <joint name="neck" type="revolute"><parent link="base"/><child link="Head"/>
        <origin xyz="0 0 1.2" rpy="0.1 0.2 0.3"/></joint></robot>"""
    )
    return file


def visual(shape, origin="", tag="visual"):
    return f"<{tag}><origin {origin}/><geometry><{shape}/></geometry></{tag}>"


def attached(name, kind, shape):
    return f"""<link name="{name}">{visual(shape)}</link><joint name="{name}" type="{kind}">
    <parent link="Head"/><child link="{name}"/><origin xyz="0.2 0 0"/></joint>"""


@pytest.mark.parametrize(
    "address",
    [
        "package://my_robot/meshes/my head.stl",
        "package://renamed/meshes/my%20head.stl",
        "../meshes/my head.stl",
        "file://{folder}/meshes/my head.stl",
    ],
)
def test_a_urdf_mesh_lands_in_its_links_frame(tmp_path, address):
    folder = tmp_path / "my_robot"
    saved(folder / "meshes" / "my head.stl", scale=1000)
    shape = f'mesh filename="{address.format(folder=folder)}" scale="1e-3 -1e-3 1e-3"'
    file = robot(folder, visual(shape, 'xyz="0.1 0 -0.3" rpy="0.3 -0.5 1"'))
    turn = Rotation.from_euler("xyz", [0.3, -0.5, 1]).as_matrix()
    expected = np.array(BLOCK.triangles) * (1, -1, 1) @ turn.T + (0.1, 0, -0.3)
    options = HeadOptions(link="Head")
    mesh = read_cad(file, options).mesh
    assert mesh.frame == "Head"
    assert mesh.triangles == pytest.approx(expected, abs=1e-7)
    panel = saved(tmp_path / "panel.stl", BLOCK.submesh([[0]], append=True), scale=1000)
    assert load_part(panel, file, options) == pytest.approx(expected[:1], abs=1e-7)


def test_a_urdf_package_is_found_in_the_sourced_workspace(tmp_path, monkeypatch):
    file = robot(tmp_path / "a", visual('mesh filename="package://parts/head.stl"'))
    saved(tmp_path / "install/share/parts/head.stl")
    with pytest.raises(InputError, match="Source the workspace"):
        bounds_of(file, link="Head")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}/install")
    assert bounds_of(file, link="Head") == pytest.approx(BLOCK.bounds)


def test_all_visuals_and_fixed_children_make_the_head(tmp_path):
    head = visual('sphere radius="0.1"')
    head += visual('cylinder radius="0.04" length="0.1"', 'xyz="0 0 -0.1"')
    head += visual('box size="1 1 1"', tag="collision")
    more = attached("camera", "fixed", 'box size="0.1 0.3 0.02"')
    more += attached("jaw", "revolute", 'box size="1 1 1"')
    expected = np.array([[-0.1, -0.15, -0.15], [0.25, 0.15, 0.1]])
    assert bounds_of(robot(tmp_path, head, more), link="Head") == pytest.approx(expected)


@pytest.mark.parametrize(("forward", "up"), [("z", "y"), ("y", "x"), ("x", "-y"), ("-z", "-x")])
def test_turning_a_link_names_the_joint_that_undoes_it(tmp_path, caplog, forward, up):
    file = robot(tmp_path, visual('box size="0.2 0.1 0.3"', 'xyz="1 2 3"', "collision"))
    mesh = read_cad(file, HeadOptions(link="Head", forward=forward, up=up)).mesh
    assert mesh.frame == "Head_aligned"
    angles = np.array(caplog.text.split('"')[1].split(), float)
    in_link = Rotation.from_euler("xyz", angles).apply(mesh.centre)
    assert in_link == pytest.approx([1, 2, 3], abs=1e-5)


@pytest.mark.parametrize(
    ("head", "link", "words"),
    [
        ("", None, "Head has no visual.*--link"),
        ("", "head", "Did you mean Head"),
        ("", "Head", "no visual"),
        (visual('box size="0,2 0,2 0,2"'), "Head", "three numbers"),
        (visual('box size="${a} 1 1"'), "Head", "xacro"),
        (visual('box size="200 200 200"'), "Head", "200 m across"),
    ],
)
def test_unusable_urdfs_are_explained(tmp_path, head, link, words):
    with pytest.raises(InputError, match=words):
        bounds_of(robot(tmp_path, head), link=link)


def test_poses_compose_through_the_tree(tmp_path):
    urdf = read_robot(robot(tmp_path, "", attached("camera", "fixed", 'sphere radius="1"')))
    expected = Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).apply([0.2, 0, 0]) + np.array(
        [0, 0, 1.2]
    )
    assert urdf.pose("camera", "base")[:3, 3] == pytest.approx(expected)
    assert urdf.pose("base", "camera") @ urdf.pose("camera", "base") == pytest.approx(np.eye(4))


def test_a_panel_takes_the_unit_and_axes_of_its_head(tmp_path):
    head = saved(tmp_path / "head.stl", scale=1000)
    panel = saved(tmp_path / "panel.stl", block((2, 4, 6), (10, 20, 30)))
    triangles = load_part(panel, head, HeadOptions(forward="z", up="y"))
    assert bounds(triangles) == pytest.approx(np.array([[27, 9, 18], [33, 11, 22]]) / 1000)


def test_files_past_the_limits_are_refused_in_little_memory_and_time(tmp_path):
    def sparse(name, size, start=b""):
        with (tmp_path / name).open("wb") as file:
            file.write(start)
            file.truncate(size)

    sparse("faces.stl", 84 + 50 * 6_000_000, bytes(80) + struct.pack("<I", 6_000_000))
    sparse("size.obj", 1 << 30)
    repeats = "".join(
        f'<node id="n{n + 1}">' + f'<instance_node url="#n{n}"/>' * 9 + "</node>" for n in range(12)
    )
    entities = "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 9}">' for n in range(12))
    doctype = f'<!DOCTYPE a [<!ENTITY a0 "ha">{entities}]>'
    texts = {
        "faces.ply": "ply\nformat ascii 1.0\nelement face 9000000000\nend_header\n",
        "faces.gltf": json.dumps({"accessors": [{"count": 10**12}]}),
        "parts.dae": DAE.format(library=repeats, scene='<node><instance_node url="#n12"/></node>'),
        "entities.dae": f"{doctype}<COLLADA>&a12;</COLLADA>",
        "entities.urdf": f"{doctype}<robot>&a12;</robot>",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    script = """if True:
        import sys
        from ghrtf_array.errors import InputError
        from ghrtf_array.mesh.cad_file import HeadOptions, read_cad
        for file in sys.argv[1:]:
            try:
                read_cad(file, HeadOptions())
            except InputError as error:
                print(error)
    """

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (15, 15))

    files = sorted(tmp_path.iterdir())
    command = [sys.executable, "-c", script, *files]
    done = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True, check=True)
    causes = {"faces": "5,000,000 faces", "size": "500 MB", "parts": "100,000 parts"}
    for file, line in zip(files, done.stdout.splitlines(), strict=True):
        assert causes.get(file.stem, "XML entities") in line
