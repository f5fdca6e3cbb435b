"""STEP, with a ball whose centre and radius are known."""

import sys

import numpy as np
import pytest

from ghrtf_array.errors import InputError
from ghrtf_array.mesh import step_file
from ghrtf_array.mesh.cad_file import read_cad
from ghrtf_array.mesh.options import HeadOptions

BALL = """ISO-10303-21;
HEADER;
FILE_DESCRIPTION((''),'2;1');
FILE_NAME('ball','',(''),(''),'','','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));
ENDSEC;
DATA;
#1=APPLICATION_CONTEXT('');
#2=PRODUCT('ball','ball','',(#3));
#3=PRODUCT_CONTEXT('',#1,'mechanical');
#4=PRODUCT_DEFINITION_FORMATION('','',#2);
#5=PRODUCT_DEFINITION_CONTEXT('part definition',#1,'design');
#6=PRODUCT_DEFINITION('design','',#4,#5);
#7=PRODUCT_DEFINITION_SHAPE('','',#6);
#8=SHAPE_DEFINITION_REPRESENTATION(#7,#9);
#9=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#20),#10);
#10=(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#11,#12))
REPRESENTATION_CONTEXT('',''));
#11=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.{prefix}.,.METRE.));
#12=(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.));
#20=MANIFOLD_SOLID_BREP('',#21);
#21=CLOSED_SHELL('',(#22));
#22=ADVANCED_FACE('',(#23),#27,.T.);
#23=FACE_BOUND('',#24,.T.);
#24=VERTEX_LOOP('',#25);
#25=VERTEX_POINT('',#26);
#26=CARTESIAN_POINT('',(1.,2.,-6.));
#27=SPHERICAL_SURFACE('',#28,9.);
#28=AXIS2_PLACEMENT_3D('',#29,$,$);
#29=CARTESIAN_POINT('',(1.,2.,3.));
ENDSEC;
END-ISO-10303-21;
"""


def read(folder, text, **options):
    (folder / "tête.STEP").write_text(text)
    return read_cad(folder / "tête.STEP", HeadOptions(**options)).mesh


@pytest.mark.parametrize(
    ("prefix", "units", "metres"),
    [("CENTI", None, 0.01), ("MILLI", None, 0.001), ("MILLI", "cm", 0.01)],
)
def test_step_keeps_its_axes_and_its_unit(tmp_path, capfd, prefix, units, metres):
    mesh = read(tmp_path, BALL.format(prefix=prefix), units=units)
    reach = np.linalg.norm(mesh.triangles.mean(axis=1) / metres - (1, 2, 3), axis=1)
    assert reach == pytest.approx(9, abs=0.02 if prefix == "CENTI" else 0.1)
    assert not capfd.readouterr().out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BALL[:900], "cut short"),
        ("solid a", "not STEP"),
        (BALL.partition("#1=")[0] + "ENDSEC;\nEND-ISO-10303-21;", "no shape"),
    ],
    ids=range(3),
)
def test_damaged_step_is_explained(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_step_has_a_time_limit_and_a_remedy_without_its_package(tmp_path, monkeypatch):
    monkeypatch.setattr(step_file, "MAX_SECONDS", 0.01)
    with pytest.raises(InputError, match=r"over 0\.01 s"):
        read(tmp_path, BALL)
    monkeypatch.setitem(sys.modules, "cascadio", None)
    with pytest.raises(InputError, match=r"pip install cascadio$"):
        read(tmp_path, BALL)
