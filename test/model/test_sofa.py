"""Our own array.sofa."""

import contextlib
import dataclasses
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import sofar
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded

from ghrtf_array.directions import from_angles, sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model, write_model

STORED = Path(__file__).parents[1] / "stored" / "array_format_1.sofa"


def model_with(microphones=3, **fields):
    responses = np.random.default_rng(0).normal(size=(20, microphones, 16)).astype(np.float32)
    return ArrayModel(
        responses=responses, sample_rate=22050.0, directions=sphere_directions(20), **fields
    )


def assert_same(read, written):
    for field in dataclasses.fields(ArrayModel):
        found, wanted = getattr(read, field.name), getattr(written, field.name)
        if field.name == "directions":
            np.testing.assert_allclose(found, wanted, atol=1e-14)
        else:
            np.testing.assert_array_equal(found, wanted, err_msg=field.name)


@seeded(15)
@given(
    names=st.lists(st.text(max_size=8), min_size=1, max_size=4),
    words=st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=12),
    number=st.floats(0.001, 1),
    has_positions=st.booleans(),
)
def test_every_field_survives(tmp_path, names, words, number, has_positions):
    model = model_with(
        len(names),
        names=tuple(names),
        positions=number * np.arange(3 * len(names)).reshape(-1, 3) if has_positions else None,
        delay=number / 700,
        centre=(number, -0.1, 0.4),
        frame=words,
        band=(number, 5000.5),
        origin=words[::-1],
        speed_of_sound=340 + number,
    )
    write_model(tmp_path / "tête à tête" / "array.sofa", model)
    assert_same(read_model(tmp_path / "tête à tête"), model)


@pytest.mark.parametrize("microphones", [1, 3])
def test_sofar_verifies_it_and_reads_the_same_values(tmp_path, microphones):
    model = model_with(microphones, positions=np.eye(3)[:microphones] / 10, origin="mesuré")
    write_model(tmp_path / "array.sofa", model)
    sofa = sofar.read_sofa(tmp_path / "array.sofa", verbose=False)
    assert sofa.verify(issue_handling="return", mode="write") is None
    assert (sofa.GLOBAL_SOFAConventions, sofa.GLOBAL_Origin) == ("GeneralFIR", "mesuré")
    np.testing.assert_array_equal(sofa.Data_IR, model.responses)
    np.testing.assert_array_equal(sofa.ReceiverPosition, model.positions)
    azimuth, elevation, _ = sofa.SourcePosition.T
    np.testing.assert_allclose(from_angles(azimuth, elevation), model.directions, atol=1e-12)

    sofar.write_sofa(tmp_path / "again.sofa", sofa)
    assert_same(read_model(tmp_path / "again.sofa"), model)


def test_silence_compresses_and_still_reads(tmp_path):
    responses = np.zeros((500, 8, 512), np.float32)
    responses[0, 0, 0] = 1
    model = ArrayModel(responses=responses, sample_rate=16000, directions=sphere_directions(500))
    write_model(tmp_path / "array.sofa", model)
    assert (tmp_path / "array.sofa").stat().st_size < responses.nbytes / 50
    assert_same(read_model(tmp_path / "array.sofa"), model)


def test_a_stored_file_of_format_1_keeps_its_values():
    model = read_model(STORED)
    np.testing.assert_array_equal(model.responses, np.arange(48).reshape(6, 2, 4) / 64)
    np.testing.assert_allclose(model.directions, np.vstack([np.eye(3), -np.eye(3)]), atol=1e-15)
    assert model.positions.tolist() == [[0.01, 0.08, 0.4], [0.01, -0.08, 0.41]]
    assert (model.names, model.frame) == (("left", "derrière"), "head_link")
    assert (model.sample_rate, model.delay, model.speed_of_sound) == (16000, 0.000125, 346.5)
    assert (model.centre, model.band) == ((0.01, 0, 0.39), (100, 5000))
    assert model.origin == "a ramp, for testing"


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("GHRTFFormatVersion", "4", r"format version 4.*Upgrade"),
        ("GHRTFMount", '{"link": "head", "forward": "z", "up": "-z"}', "damaged"),
        ("GHRTFSpeedOfSound", "0", "damaged"),
        ("GHRTFCentre", "[1, 2]", "damaged"),
        ("GHRTFNames", '["one"]', r"array\.sofa.*name"),
    ],
)
def test_newer_and_inconsistent_files_are_refused(tmp_path, attribute, value, message):
    (tmp_path / "array.sofa").write_bytes(STORED.read_bytes())
    with h5py.File(tmp_path / "array.sofa", "r+") as file:
        file.attrs[attribute] = value
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "array.sofa")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "not a SOFA"), (b"name,x,y,z\n", "not a SOFA"), (STORED.read_bytes()[:9000], "damaged")],
    ids=["empty", "table", "cut"],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "array.sofa").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "array.sofa")


@seeded(60)
@given(damaged(STORED.read_bytes()))
def test_damage_is_refused_or_harmless(tmp_path, content):
    (tmp_path / "array.sofa").write_bytes(content)
    with contextlib.suppress(InputError):
        assert_same(read_model(tmp_path / "array.sofa"), read_model(STORED))


def test_reading_needs_only_what_the_robot_has():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['netCDF4', 'sofar', 'soundfile', 'yaml']));"
        "import ghrtf_array.audio.pcm; from ghrtf_array.model.formats.sofa import read_model;"
        "print(read_model(sys.argv[1]).microphones)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, STORED]) == b"2\n"


def test_a_full_disk_gives_a_message_and_no_file(tmp_path):
    script = (
        "import resource, sys; from ghrtf_array.model.formats.sofa import read_model, write_model;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000));"
        "write_model(sys.argv[2], read_model(sys.argv[1]))"
    )
    command = [sys.executable, "-B", "-c", script, STORED, tmp_path / "array.sofa"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert "InputError: Cannot write" in result.stderr
    assert not list(tmp_path.iterdir())
