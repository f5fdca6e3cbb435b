"""Microphone positions from each kind of file, and their export."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded

from ghrtf_array.errors import InputError
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.formats.geometry_options import GeometryOptions
from ghrtf_array.model.formats.sofa import write_model

POSITIONS = [[0.0254, -0.0508, 0], [0, 0.0762, 0.127]]
ODAS = """
/* An array { of two */ raw = { interface: { path = "a # b" "c"; } }
mapping: { map: (4, 2) }  // not (1, 2)
general: { speedofsound: { mu = 343.0; }; mics = (
    # { mu = (9, 9, 9); },
    { mu = ( +0.0254, -5.08E-2, +0.000 ); angle = [80.0, 100.0] },
    { mu = [ 0, .0762, 0.127 ]; }
); };
"""
ACOULAR = """<?xml version="1.1" encoding="utf-8"?><MicArray name="two">
<pos Name="Point 1" x="  0.0254 " y="-0.0508" z="0"/><pos x="0" y="0.0762" z="0.127"/></MicArray>"""
URDF = """<robot name="r">
<link name="torso"/><link name="head"/><link name="board"/><link name="ceramic_cover"/>
<link name="mic10"/><link name="mic2"/>
<joint name="neck" type="revolute"><parent link="torso"/><child link="head"/>
  <origin xyz="0 0 0.4"/></joint>
<joint name="c" type="fixed"><parent link="head"/><child link="ceramic_cover"/></joint>
<joint name="b" type="fixed"><parent link="head"/><child link="board"/>
  <origin xyz="0 0 0.1" rpy="0 0 1.5707963267948966"/></joint>
<joint name="j10" type="fixed"><parent link="board"/><child link="mic10"/>
  <origin xyz="0.0762 0 0.027"/></joint>
<joint name="j2" type="fixed"><parent link="head"/><child link="mic2"/>
  <origin xyz="0.0254 -0.0508 0"/></joint>
</robot>"""


@pytest.fixture
def read(tmp_path):
    def run(text, name="mics.txt", encoding="utf-8", link=None, **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return read_microphones(tmp_path / name, GeometryOptions(**options), link=link)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,z,note\na,0.0254,-0.0508,0,glued\nb,0,0.0762,0.127\n",
        "Z [mm];X [cm];Y (in)\n0;2,54;-2\n127;0;3\n",
        "x_mm y_mm z_mm\n25.4 -50.8 0\n0 76.2 127\n",
        "x,y,z\n25.4 mm,-5.08cm,0\n0,3 in,0.127 m\n",
        "x,y,z\n25.4,-50.8,0\n0,76.2,127\n",
        "0.0254 -0.0508 0\n0 0.0762 0.127\n",
        "left,0.0254,-0.0508,0\nright,0,0.0762,0.127\n",
        "1,0.0254,-0.0508,0\n2,0,0.0762,0.127\n",
        "#,x,y,z\n#1,0.0254,-0.0508,0\n# 9,9,9,9\n#2,0,0.0762,0.127\n",
        ODAS,
        ACOULAR,
        URDF,
    ],
    ids=range(12),
)
def test_every_form_gives_the_same_metres(read, text, encoding):
    np.testing.assert_allclose(read(text, encoding=encoding).positions, POSITIONS, atol=1e-12)


def test_names_and_channels(read):
    table = read("Mic,Channel,x,y,z\nleft,3,0,0.1,0\n,1,0,0,0\n")
    assert (table.names, table.channels) == (("left", "mic2"), (3, 1))
    assert read(ODAS).channels == (4, 2)
    assert (read(ACOULAR).names, read(ACOULAR).channels) == (("Point 1", "mic2"), None)


def test_millimetres_are_announced_and_a_doubtful_unit_is_asked_for(read, caplog):
    read("0,0,0\n64,0,0\n")
    assert "taken as millimetres" in caplog.text
    with pytest.raises(InputError, match="--mic-units"):
        read("0,0,0\n15,0,0\n")
    assert read("0,0,0\n15,0,0\n", mic_units="cm").positions[1, 0] == 0.15


def test_urdf_frames_can_be_chosen_and_referred_to_another_link(read):
    assert (read(URDF).names, read(URDF).frame) == (("mic2", "mic10"), "head")
    chosen = read(URDF, mic_frames=("mic1*", "mic2"), link="torso")
    np.testing.assert_allclose(chosen.positions, np.add(POSITIONS, [0, 0, 0.4])[::-1], atol=1e-12)
    with pytest.raises(InputError, match="Did you mean mic2"):
        read(URDF, mic_frames=("mik2",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y,z\na,0,0,0.1\nb,0,0,0\nc,0,0,0.1\n", r"1 and 3 \(a, c\) are at the same point"),
        ("x [mm],y,z\n10,20,30\n", "y has no unit"),
        ("name,x,y,z\na,0,0,0\nTotal,1,0,0\n", "line 3: Total is not a microphone"),
        ("x,z\n0,0\n", "no column y"),
        ("0.1,0.2,0.3,1\n0.2,0.2,0.3,2\n", "four columns of numbers"),
        ("50,20,30,1\n-50,20,30,2\n", "does not count the rows"),
        ("x,y,z\n400,0,0\n401,0,0\n", "from the origin"),
        ("channel,x,y,z\n0,0,0,0\n1,0.1,0,0\n", "Count channels from 1"),
        (ODAS.replace("(4, 2)", "(4, 4)"), "channel 4 to 2 microphones"),
        (ODAS.replace("(4, 2)", "(4, 2, 1)"), "2 microphones, but mapping.map is 4, 2, 1"),
        (ODAS.replace("0, .0762,", "0,"), "mu = "),
        (ODAS[:-10], "line 7: expected"),
        (ACOULAR.replace("-0.0508", "far"), "'far' is not a plain number"),
        (ACOULAR[:-4], "not valid XML"),
        ("<html/>", "0 microphones"),
        (URDF.replace("mic", "ear"), "--mic-frames"),
        (URDF.replace('"b" type="fixed"', '"b" type="continuous"'), "move"),
    ],
    ids=range(17),
)
def test_doubtful_geometry_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@seeded(200)
@given(st.sampled_from([ODAS, ACOULAR, URDF]).flatmap(lambda text: damaged(text.encode())))
def test_damage_gives_positions_or_a_message(read, content):
    with contextlib.suppress(InputError):
        microphones = read(content)
        assert np.isfinite(microphones.positions).all()
        assert microphones.positions.shape == (len(microphones.names), 3)


@pytest.mark.parametrize(
    ("name", "count", "first", "channels"),
    [
        ("respeaker_usb_4_mic_array.cfg", 4, [-0.032, 0, 0], (2, 3, 4, 5)),
        ("pepper.cfg", 4, [-0.0267, 0.0343, 0], (1, 2, 3, 4)),
        ("minidsp_uma-16.xml", 16, [0.021, -0.063, 0], None),
        ("nao_v40.urdf", 4, [0.041, 0, 0.091], None),
    ],
)
def test_real_files(shared_data, name, count, first, channels):
    microphones = read_microphones(shared_data / "geometry" / name)
    assert (len(microphones.names), microphones.channels) == (count, channels)
    np.testing.assert_allclose(microphones.positions[0], first, atol=1e-12)


@pytest.fixture
def array(tmp_path):
    model = ArrayModel(
        responses=np.ones((1, 2, 1)),
        sample_rate=16000,
        directions=np.eye(3)[:1],
        positions=np.array(POSITIONS),
        names=('=1+1 "é"', "<b>&</b>"),
    )
    write_model(tmp_path / "array.sofa", model)
    return tmp_path / "array.sofa"


@pytest.mark.parametrize(
    ("suffix", "names", "channels"),
    [
        ("cfg", ("mic1", "mic2"), (5, 2)),
        ("xml", ('=1+1 "é"', "<b>&</b>"), None),
        ("csv", ('=1+1 "é"', "<b>&</b>"), (5, 2)),
    ],
)
def test_an_export_reads_back(ghrtf, array, suffix, names, channels):
    out = array.with_suffix(f".{suffix}")
    assert ghrtf("export", array, "--out", out, "--channels", "5,2").status == 0
    microphones = read_microphones(out)
    assert microphones.positions.tolist() == POSITIONS
    assert (microphones.names, microphones.channels) == (names, channels)


def test_an_odas_export_describes_the_card(ghrtf, array):
    out = array.with_suffix(".cfg")
    ghrtf("export", array, "--out", out, "--rate", 48000, "--device-channels", 6)
    text = out.read_text()
    assert "fS = 48000;" in text
    assert "nChannels = 6;" in text
    assert "mu = (+0.000000, +0.076200, +0.127000);" in text


@pytest.mark.parametrize(
    ("name", "extra", "word"),
    [
        ("a.json", [], ".cfg for ODAS"),
        ("a.cfg", ["--channels", "1,2,3"], "2 microphones"),
        ("a.cfg", ["--channels", "1,8", "--device-channels", "4"], "--device-channels"),
    ],
)
def test_a_bad_export_writes_nothing(ghrtf, array, name, extra, word):
    assert ghrtf("export", array, "--out", array.with_name(name), *extra).refused(word)
    assert list(array.parent.iterdir()) == [array]


def hark(positions, kind='type="microphone" coordinate="cartesian"', more=""):
    listed = "".join(f"<position {position}/>" for position in positions)
    return f'<hark_xml version="1.3"><positions {kind}>{listed}</positions>{more}</hark_xml>'


FLAT = [[0.04, 0, 0], [0, -0.03, 0]]
RAISED = [[0.04, 0, 0], [0, -0.03 * np.sqrt(0.75), 0.015]]
HARK = ['id="1" x="0" y="-0.03" z="0"', 'id="0" x="0.04" y="0" z="0" path=""']
POLAR = [
    'id="0" azimuth="0" elevation="0" radius="40"',
    'id="1" azimuth="-90" elevation="30" radius="30"',
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y\n0.04,0\n0,-0.03\n", FLAT),
        ("0.04 0\n0 -0.03\n", FLAT),
        ("no;Y [cm];X [cm]\n1;0;4\n2;-3;0\n", FLAT),
        ("azimuth,radius\n0,0.04\n270,0.03\n", FLAT),
        ("# az el r\n0 0 0.04\n-90 30 0.03\n", RAISED),
        ("name,r_mm,az_rad,el_rad\na,40,0,0\nb,30,-1.57079633,0.52359878\n", RAISED),
        (hark(HARK), FLAT),
        (hark(POLAR, 'type="microphone" coordinate="polar"'), RAISED),
    ],
)
def test_flat_spherical_and_hark_positions(read, text, expected):
    assert read(text).positions == pytest.approx(np.array(expected), abs=1e-9)


def test_hark_counts_channels_from_0(read):
    assert read(hark(HARK, more='<channels use="4 1"/>')).channels == (5, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,height\n0.04,0,0.1\n0,0.03,0.2\n", "'height' may be a coordinate. Head it z"),
        ("az,theta,r\n0,90,0.1\n90,45,0.1\n", "Head it elevation"),
        ("x,y,z\n0,0,\n0.1,0,\n", "line 2: z is ''"),
        ("0,0\n90,30\n", "lengths or angles"),
        ("az,el\n0,0\n90,30\n", "no column radius"),
        ("az,el,r\n0,0,0.1\n3.14,0,0.1\n", "may be radians"),
        ("az,el,r\n0,0,0.1\n90,0,-0.1\n", "line 3: radius is negative"),
        (hark(HARK, 'type="tsp"'), "its types are: tsp"),
        (hark(HARK[:1] * 2), "one id"),
        (hark(HARK, more='<channels use="0"/>'), "Give each a channel"),
    ],
    ids=range(10),
)
def test_doubtful_flat_spherical_and_hark_positions_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
