"""Tables as people save them."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded

from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.files.table_cells import Quantity, parse_number
from ghrtf_array.files.table_rows import write_csv
from ghrtf_array.files.tables import AZIMUTH, ELEVATION, Column, read_table

COLUMNS = [Column("time", Quantity.TIME, required=False), Column("id", required=False)]
COLUMNS += [AZIMUTH, ELEVATION]
LAYOUTS = [("azimuth", "elevation"), ("time", "azimuth", "elevation")]


@pytest.fixture
def read(tmp_path):
    def run(content, encoding="utf-8"):
        path = tmp_path / "vérité 1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_table(path, "a table of directions", COLUMNS, LAYOUTS)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "azimuth,elevation\n-30.5,10\n90,-2.25",
        "Elevation , AZIMUTH\r10 , 329.5\r-2.25 , +90\r",
        "azimuth;elevation\n-30,5;10\n90;-2,25\n",
        "sep=;\nazimuth;elevation;\n-30,5;10;\n;;\n90;-2,25;\n;;\n",
        'azimuth,elevation\n"-30,5","10"\n"90","-2,25"\n',
        "az\tel\tnote\n\N{MINUS SIGN}30.5\t10\ta, b\n90\t\N{EN DASH}2.25\n",
        "# az [deg]  el [deg]\n---- ----\n  -30.5   10\n  9e1  -2.25\n",
        "Talkers in room 2, Monday\n\nazimuth (°),elevation (°)\n\n-30.5,10\n# later\n90,-2.25\n",
        "azimuth and elevation\nazimuth,elevation\n-30.5,10\n90,-2.25\n",
        "azimuth_deg,elevation in degrees\n-30.5°,10\n90,-2.25 deg\n",
        "azimuth/rad,elevation\n-0.5323254218582705,10\n1.5707963267948966,-2.25\n",
        "azimuth,elevation\n[rad],[deg]\n-0.5323254218582705,10\n1.5707963267948966,-2.25\n",
        ",azimuth,elevation\n0,-30.5,10\n1,90,-2.25\n",
        'note,azimuth,elevation\n"two\nlines",-30.5,10\n,90,-2.25\n',
        "azimuth,elevation\n-30.5,10\nazimuth,elevation\n90,-2.25\n",
        "-30.5,10\n90,-2.25\n",
        "-30,5;10\n90;-2,25\n",
        "-30,5 10\n90 -2,25\n",
        "-30.5, 10\n90, -2.25\n",
        "Talkers\n0\t-30.5\t10\n1\t90\t-2.25\n",
    ],
)
def test_ordinary_tables_read_alike(read, text):
    np.testing.assert_allclose(
        read(text).directions(), from_angles([-30.5, 90], [10, -2.25]), 0, 1e-12
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    table = read("id;azimuth [°];elevation\r\nZoé;\N{EN DASH}30;0\r\n", encoding)
    assert (table.text("id"), table.numbers("azimuth").tolist()) == (["Zoé"], [-30])


def test_times_take_units_and_directions_may_be_blank(read):
    table = read("time [ms],azimuth,elevation\n1500,0,0\n2 s,,\n")
    assert table.numbers("time").tolist() == [1.5, 2]
    assert np.isnan(table.directions(blanks=True)).all(axis=1).tolist() == [False, True]
    assert "id" not in table


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("azimuth,elevation\n", "no rows"),
        ("theta,phi\n30,10\n", "line 1: there is no column azimuth or elevation"),
        ("Title\nazimuth,height\n30,10\n", "line 2: there is no column elevation"),
        ("3O,10\n40,10\n", "line 1"),
        ("x3,10,0\n0,40,10\n", "line 1"),
        ("30,10\n40,ten\n", "line 2: elevation is 'ten'"),
        ("30,10\n1,40,10\n", "line 2: there are 3 cells"),
        ("azimuth,elevation\n30,5,10,5\n", "line 2.*decimal commas"),
        ("azimuth,elevation\n30\n", "line 2: elevation is ''"),
        ("azimuth,elevation\nnan,0\n", "line 2: azimuth is 'nan'"),
        ("azimuth,elevation\n#N/A,10\n30,0\n", "line 2: azimuth is '#N/A'"),
        ("#DIV/0!,10\n30,0\n", "line 1"),
        ("azimuth,elevation\n1e999,0\n", "line 2"),
        ("azimuth,elevation\n0,0\n\n10,135\n", "line 4: elevation is 135"),
        ("azimuth [gon],elevation\n30,10\n", "azimuth is in 'gon'"),
        ("az,azimuth,elevation\n1,2,3\n", "two columns are azimuth"),
        ("time;azimuth;elevation\n1.250;30,5;0\n", "1.250 may be in thousands"),
        ('azimuth,elevation,id\n1,2,"open\n3,4,b\n', "quotation mark"),
        ("PK\x03\x04\x14\x00", "not a text file"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).directions()


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("1'234", 1234), (".5", 0.5)],
)
def test_grouped_digits(cell, value):
    assert parse_number(cell) == (value, "")


@seeded(100)
@given(
    rows=st.lists(st.tuples(st.floats(-180, 360), st.floats(-90, 90)), min_size=1, max_size=4),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    header=st.sampled_from([[], ["azimuth", "elevation"], ["AZ [deg]", "El"]]),
    title=st.sampled_from([[], ["Session"], ["# 2 talkers, 1 room"]]),
)
def test_any_mix_of_conventions(read, rows, dialect, encoding, line_end, header, title):
    delimiter, mark = dialect
    lines = [delimiter.join(repr(value).replace(".", mark) for value in row) for row in rows]
    table = read(line_end.join([*title, delimiter.join(header), *lines]), encoding)
    assert list(zip(table.numbers("azimuth"), table.numbers("elevation"), strict=True)) == rows


@seeded(100)
@given(st.text(st.sampled_from("=+-@'\",;# 1aé\n"), min_size=1, max_size=6).map(str.strip))
def test_text_is_written_so_that_it_stays_text(tmp_path, name):
    write_csv(tmp_path / "t.csv", ["azimuth", "elevation", "id"], [[-1.5, np.float32(2), name]])
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        _, (azimuth, elevation, cell) = csv.reader(file)
    assert (azimuth, elevation) == ("-1.5", "2")
    assert not cell.startswith(tuple("=+-@")) or cell[1:].isdigit()
    assert read_table(tmp_path / "t.csv", "a table", COLUMNS).text("id") == [name]


@seeded(200)
@given(damaged(b'Title\ntime [s];id;azimuth;elevation\n0,5;"a";-30,5;10\n1;b;90;-2,25\n'))
def test_damage_gives_directions_or_one_line(read, content):
    try:
        directions = read(content).directions()
    except InputError as error:
        assert "\n" not in str(error)  # noqa: PT017
    else:
        np.testing.assert_allclose(np.linalg.norm(directions, axis=1), 1)
