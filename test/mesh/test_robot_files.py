"""Heads in xacro and MJCF, and the choice of the head's link."""

import sys

import mujoco
import numpy as np
import pytest
from support.cad import block

from ghrtf_array.errors import InputError
from ghrtf_array.files.robots import xacro
from ghrtf_array.files.robots.reader import read_robot
from ghrtf_array.mesh.cad_file import read_cad
from ghrtf_array.mesh.link_file import head_link
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.formats.geometry import read_microphones

BLOCK = block((0.2, 0.15, 0.25), (0.01, 0.02, 0.3))
BOX = '<visual><geometry><box size="0.2 0.1 0.3"/></geometry></visual>'


def write(file, text, encoding="utf-8"):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding)
    return file


def bounds(head, **options):
    vertices = read_cad(head, HeadOptions(**options)).mesh.vertices
    return np.array([vertices.min(axis=0), vertices.max(axis=0)])


def robot(content):
    return f'<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{content}</robot>'


def joint(parent, child, kind="revolute", xyz="0 0 0.1"):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{child}" type="{kind}">{ends}<origin xyz="{xyz}"/></joint>'


def package(folder, name):
    return write(folder / "package.xml", f"<package><name>{name}</name></package>").parent


@pytest.fixture
def workspace(tmp_path):
    """Two packages in two repositories, neither in a folder of its name."""
    parts = package(tmp_path / "src/vendor/parts-main", "parts")
    BLOCK.export(parts / "shell.stl")
    write(parts / "sizes.yaml", "lift: 0.05")
    macro = """<!-- tête --><xacro:macro name="head" params="scale"><link name="head_link"><visual>
    <origin xyz="0 0 ${xacro.load_yaml('$(find parts)/sizes.yaml').lift}"/><geometry>
    <mesh filename="file://$(find parts)/shell.stl" scale="${scale} 1 1"/></geometry></visual>
    </link></xacro:macro>"""
    write(parts / "urdf/head.xacro", robot(macro), "utf-16")
    own = package(tmp_path / "src/my robot/description", "mine")
    write(own / "urdf/head.xacro", robot(""))
    content = f"""<xacro:arg name="size" default="1"/>
    <xacro:include filename="$(find parts)/urdf/head.xacro"/>
    <xacro:include filename="$(find absent)/extras.xacro" optional="true"/>
    <gazebo>$(find simulation)/controllers.yaml</gazebo>
    <link name="base"/><xacro:head scale="$(arg size)"/>{joint("base", "head_link")}
    <link name="mic"/>{joint("head_link", "mic", "fixed", "${0.1 * $(arg size)} 0 0")}"""
    return write(own / "urdf/robot.urdf.xacro", robot(content))


def test_xacro_finds_its_packages_with_no_ros_and_takes_arguments(workspace, caplog, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    lifted = BLOCK.bounds + np.array([0, 0, 0.05])
    assert bounds(workspace) == pytest.approx(lifted)
    assert bounds(workspace, xacro_arg=["size:=2"]) == pytest.approx(lifted * (2, 1, 1))
    assert "does not use" not in caplog.text
    assert bounds(workspace, xacro_arg=["sise:=2"]) == pytest.approx(lifted)
    assert "does not use the argument sise" in caplog.text


def test_microphones_come_from_xacro(workspace, ghrtf, tmp_path):
    assert ghrtf("export", workspace, "--xacro-arg", "size:=2", "--out", tmp_path / "a.csv").out
    assert read_microphones(tmp_path / "a.csv").positions == pytest.approx(np.array([[0.2, 0, 0]]))


def test_a_missing_package_is_not_replaced_by_a_file_of_the_same_name(workspace):
    workspace.write_text(workspace.read_text().replace("find parts", "find lost"))
    with pytest.raises(InputError, match=r"package://lost/urdf/head.xacro.*Source the workspace"):
        bounds(workspace)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<link name="$(arg side)"/>', "Give --xacro-arg side:=VALUE"),
        ('<link name="${1 / 0}"/>', "cannot expand.*division by zero"),
        ("<xacro:ear/>", "unknown macro name: xacro:ear"),
        ('<xacro:macro name="a"><xacro:a/></xacro:macro><xacro:a/>', "never end"),
        ("<link/>" * 2001, "over 2,000 elements"),
        ('<include filename="parts.xacro"/>', "xacro:include"),
    ],
    ids=range(6),
)
def test_unusable_xacro_is_explained(tmp_path, monkeypatch, content, words):
    monkeypatch.setattr(xacro, "MAX_STEPS", 2000)
    with pytest.raises(InputError, match=words):
        bounds(write(tmp_path / "a.xacro", robot(content)))


def mjcf(folder, bodies, more=""):
    (folder / "assets").mkdir(exist_ok=True)
    BLOCK.export(folder / "assets/shell.stl")
    text = f'<mujoco><compiler meshdir="assets"/>{more}<worldbody>{bodies}</worldbody></mujoco>'
    return write(folder / "robot.xml", text)


def test_an_mjcf_mesh_lies_where_mujoco_puts_it(tmp_path):
    write(
        tmp_path / "parts/looks.xml",
        """<mujoco><default><default class="look"><geom type="mesh" contype="0" conaffinity="0"
        group="2" euler="10 20 30"/></default></default><asset><mesh file="shell.stl"
        scale="1 0.5 0.8" refpos="0 0.1 0.2" refquat="3 1 0 1"/></asset></mujoco>""",
    )
    bodies = """<body name="torso" pos="0 0 1"><freejoint/><geom size="0.2"/>
    <body name="head" pos="0 0.1 0.4" zaxis="1 0 1"><joint/><geom size="0.5" group="3"/>
    <body pos="0.01 0 0" axisangle="0 1 0 25" childclass="look"><frame pos="0 0.02 0">
    <geom name="skin" mesh="shell" pos="0 0 0.03"/></frame></body></body></body>"""
    file = mjcf(tmp_path, bodies, '<include file="parts/looks.xml"/>')
    model = mujoco.MjModel.from_xml_path(str(file))
    mujoco.mj_kinematics(model, data := mujoco.MjData(model))
    skin, head = data.geom("skin"), data.body("head")
    in_world = model.mesh_vert @ skin.xmat.reshape(3, 3).T + skin.xpos
    expected = (in_world - head.xpos) @ head.xmat.reshape(3, 3)
    assert bounds(file) == pytest.approx(np.array([expected.min(0), expected.max(0)]), abs=1e-6)
    description = read_robot(file)
    assert description.pose("head", "world")[:3, :3].ravel() == pytest.approx(head.xmat)
    assert [description.joints[name].kind for name in ("torso", "head")] == ["floating", "revolute"]


@pytest.mark.parametrize(
    ("geom", "corner"),
    [
        ('size="0.09"', (0.09, 0.09, 0.09)),
        ('type="ellipsoid" size="0.1 0.08 0.12"', (0.1, 0.08, 0.12)),
        ('type="box" size="0.1 0.08 0.12"', (0.1, 0.08, 0.12)),
        ('type="cylinder" size="0.08 0.1"', (0.08, 0.08, 0.1)),
        ('type="capsule" size="0.07" fromto="0 -0.05 0 0 0.05 0"', (0.07, 0.12, 0.07)),
    ],
)
def test_mjcf_sizes_are_halves(tmp_path, geom, corner):
    eye = '<geom type="box" size="0.01 0.01 0.01" contype="0" conaffinity="0"/>'
    file = mjcf(tmp_path, f'<body name="head"><geom {geom}/>{eye}</body>')
    assert bounds(file) == pytest.approx(np.outer([-1, 1], corner))


def test_a_head_that_mjcf_merged_into_the_torso_needs_only_its_own_mesh(tmp_path):
    assets = """<asset><mesh name="head_link" file="shell.stl"/><mesh file="lost.stl"/>
    <texture name="t" type="2d" file="lost.png"/><material name="m" texture="t"/></asset>"""
    bodies = """<body name="torso"><joint/><geom type="mesh" mesh="lost" material="m"/>
    <geom type="mesh" mesh="head_link" pos="0 0 0.3"/><geom name="head" size="0.3"/>
    <site name="mic_1" pos="0.1 0 0.3"/><site name="mic_2" pos="0 0.1 0.3"/></body>"""
    file = mjcf(tmp_path, bodies, assets)
    assert bounds(file) == pytest.approx(BLOCK.bounds)
    assert read_microphones(file, link="head_link").positions == pytest.approx(np.eye(2, 3) / 10)
    with pytest.raises(InputError, match=r"lost\.stl, which cannot be found"):
        bounds(file, link="torso")


@pytest.mark.parametrize(
    ("bodies", "words"),
    [
        ('<body name="head"><geom sise="1"/></body>', "MuJoCo cannot read.*sise"),
        ('<body name="head"><geom type="plane" size="1 1 1"/></body>', "type plane"),
        ('<replicate count="999"><replicate count="999"/></replicate>', "over 5000 times"),
    ],
)
def test_unusable_mjcf_is_explained(tmp_path, bodies, words):
    with pytest.raises(InputError, match=words):
        bounds(mjcf(tmp_path, bodies))


def test_mjcf_without_mujoco_gets_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InputError, match=r"pip install mujoco$"):
        bounds(mjcf(tmp_path, ""))


def tree(folder, *joints):
    """Each of `joints` is "parent child" or "parent child fixed". Every link is a box."""
    names = dict.fromkeys(name for each in joints for name in each.split()[:2])
    links = "".join(f'<link name="{name}">{BOX}</link>' for name in names)
    return write(folder / "a.urdf", robot(links + "".join(joint(*j.split()) for j in joints)))


@pytest.mark.parametrize(
    ("joints", "expected"),
    [
        (["base head_pan_link", "head_pan_link head_tilt_link"], "head_tilt_link"),
        (["base Head", "Head head_camera fixed", "Head head_jaw"], "Head"),
        (["base head_1", "head_1 head_2", "head_2 head_3 fixed"], "head_2"),
        (["ada_base ada_neck", "ada_neck ada_head", "ada_base ada_headlight"], "ada_head"),
    ],
)
def test_the_plain_head_is_taken(tmp_path, joints, expected):
    assert head_link(read_robot(tree(tmp_path, *joints))) == expected


@pytest.mark.parametrize(
    ("joints", "listed"),
    [
        (["base left_head", "base right_head", "base arm"], r"left_head, right_head\?"),
        (["base head_1", "base head_2"], r"head_1, head_2\?"),
        (["base h1", "h1 h2"], "h2, h1"),
    ],
)
def test_otherwise_the_likely_links_are_listed(tmp_path, joints, listed):
    with pytest.raises(InputError, match=f"--link: {listed}"):
        bounds(tree(tmp_path, *joints))


def test_a_bare_frame_takes_the_shape_that_it_is_fixed_to(tmp_path, caplog):
    links = f'<link name="shell">{BOX}</link><link name="head"/>'
    file = write(tmp_path / "a.urdf", robot(links + joint("shell", "head", "fixed")))
    assert bounds(file) == pytest.approx(np.array([[-0.1, -0.05, -0.25], [0.1, 0.05, 0.05]]))
    assert "that of shell" in caplog.text


def test_gltf_in_a_robot_is_not_turned_and_says_so(tmp_path, caplog):
    BLOCK.export(tmp_path / "a.glb")
    link = '<link name="a"><visual><geometry><mesh filename="a.glb"/></geometry></visual></link>'
    file = write(tmp_path / "a.urdf", robot(link))
    assert bounds(file) == pytest.approx(BLOCK.bounds)
    assert "a.glb is glTF, whose y is up" in caplog.text
    write(tmp_path / "a.glb", "version https://git-lfs.github.com/spec/v1\nsize 12\n")
    with pytest.raises(InputError, match=r"a\.glb is only a Git LFS pointer"):
        bounds(file)


def test_microphones_are_put_in_the_frame_of_the_head_that_is_picked(tmp_path, monkeypatch, ghrtf):
    from ghrtf_array.design import model_job

    def seat(surface, microphones):
        raise InputError(f"{microphones.frame} {microphones.positions[0, 2]:g}")

    monkeypatch.setattr(model_job, "seat_microphones", seat)
    monkeypatch.setattr(model_job.Head, "surface", None)
    file = tree(tmp_path, "base head_mount", "head_mount head fixed", "head mic fixed")
    assert ghrtf("model", file, "--head", file, "--out", tmp_path / "a.sofa").refused("head 0.1")
