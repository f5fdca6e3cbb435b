"""Validation on other people's measurements."""

import dataclasses
import json

import numpy as np
import pytest
import soundfile
from support.builds import Build, found_faults

from ghrtf_array.air import speed_of_sound_at
from ghrtf_array.bem.head_model import head_model
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import load_head, whole_band_database
from ghrtf_array.directions import from_angles
from ghrtf_array.hardware.takes import Measurements, Take
from ghrtf_array.hardware.validation import validation
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.ideal import free_field_model, sphere_model

SPEED = speed_of_sound_at(25.5)
GOOD = {"ir_az345.wav": 345, "ir_az315.wav": 315}
FAULTY = {"ir_az045_faulty.wav": 45}
PUBLISHED_WEAK = {5, 6, 7, 50, *range(57, 102)}


def takes(folder, azimuths, channels=slice(None), wire=lambda samples: samples):
    found = []
    for name, azimuth in azimuths.items():
        samples, rate = soundfile.read(folder / name)
        found.append(Take(name, from_angles(azimuth, 0), wire(samples[:, channels]), rate))
    return Measurements(found, np.arange(found[0].response.shape[1]) + 1)


def record(measurements, model):
    return validation(found_faults(measurements, model)[0], model).record()


@pytest.fixture(scope="module")
def sphere(shared_data):
    return shared_data / "sphere"


@pytest.fixture(scope="module")
def positions(sphere):
    return read_microphones(sphere / "mics.csv").positions


@pytest.mark.slow
def test_a_bem_model_passes_on_the_real_sphere(sphere, positions):
    surface = load_head(sphere / "sphere_6872.stl", HeadOptions(), 2000)
    bem = head_model(whole_band_database(surface, SolveOptions(speed_of_sound=SPEED)), positions)

    fitting = record(takes(sphere, GOOD), bem)
    assert (fitting["passed"], fitting["faults"]) == (True, [])
    assert 0.5 < fitting["mean_level_error_db"] < 1.5
    assert fitting["mean_direction_error_deg"] < 3

    free = record(takes(sphere, GOOD), free_field_model(positions, SPEED))
    assert not free["passed"]
    assert free["mean_level_error_db"] > 2 * fitting["mean_level_error_db"]

    (fault,) = record(takes(sphere, FAULTY), bem)["faults"]
    assert fault["kind"] == "gain"
    # Channels 18 and 56 are weak too, by 8 dB.
    assert PUBLISHED_WEAK <= set(fault["channels"]) <= {*PUBLISHED_WEAK, 18, 56, *range(102, 111)}


def test_the_exact_series_fits_the_real_sphere_and_the_free_field_does_not(sphere, positions):
    some, records = slice(0, None, 5), []
    for model in (
        sphere_model(positions[some], 0.0875, SPEED),
        free_field_model(positions[some], SPEED),
    ):
        records.append(record(takes(sphere, GOOD, some), model))
    assert [each["passed"] for each in records] == [True, False]
    assert 0.5 < records[0]["mean_level_error_db"] < records[1]["mean_level_error_db"] / 2 < 2


def test_channels_that_are_weak_in_one_take_of_three_are_named(sphere, positions):
    numbers = np.arange(1, 111, 8)
    model = sphere_model(positions[numbers - 1], 0.0875, SPEED)
    measurements = dataclasses.replace(takes(sphere, GOOD | FAULTY, numbers - 1), numbers=numbers)
    (fault,) = found_faults(measurements, model)[0].faults
    assert fault.channels == (57, 65, 73, 81, 89, 97, 105)
    assert fault.details == {"files": list(FAULTY)}


def test_faults_added_to_an_array_in_a_real_room_are_found(shared_data):
    folder = shared_data / "open7"
    model = free_field_model(read_microphones(folder / "mics.csv").positions)
    azimuths = {f"ir_az{azimuth:03}.wav": azimuth for azimuth in range(0, 360, 60)}
    # As published, the centre microphone is 9 dB louder than the six around it.
    assert found_faults(takes(folder, azimuths), model)[1] == {"gain": {7}}
    build = Build.healthy(7)
    build.microphones[[0, 1]], build.gains[2], build.delays[3] = (1, 0), -1, 0.5
    found = found_faults(takes(folder, azimuths, wire=build.wire), model)[1]
    assert found == {"swapped": {1, 2}, "inverted": {3}, "delay": {4}, "gain": {7}}


def test_a_measured_sofa_file_is_validated_against_another_head(ghrtf, shared_data, tmp_path):
    heads = shared_data / "sofa" / "ku100.sofa", shared_data / "sofa" / "fabian.sofa"
    ghrtf("validate", *heads, "--channels", "2,1", "--out", tmp_path)
    result = json.loads((tmp_path / "validation.json").read_text())
    assert [fault.get("channel_map") for fault in result["faults"]] == [[1, 2]]
    rank = result["effective_rank"]
    assert rank["measured"] == pytest.approx(rank["predicted"], rel=0.15)
