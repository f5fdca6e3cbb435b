"""Finding the faults of simulated builds in a room."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.builds import (
    KINDS,
    Build,
    faulty_build,
    found_faults,
    measure,
    random_stage,
    tally,
    trial,
)

from ghrtf_array.directions import from_angles, sphere_directions
from ghrtf_array.hardware.measure_job import plan_directions
from ghrtf_array.hardware.takes import Measurements
from ghrtf_array.hardware.validation import validation
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.simulate.stage import PERFECT


@pytest.fixture(scope="module")
def stage(model):
    return random_stage(model, 500, errors=PERFECT)


def only_fault(stage, build):
    (fault,) = found_faults(measure(stage, build), stage.model)[0].faults
    return fault


@pytest.mark.slow
def test_over_100_builds_faults_are_found_and_healthy_arrays_pass(model):
    counts = tally(trial(model, seed) for seed in range(100))
    assert counts["injected"] > 150
    assert counts["found"] >= 0.98 * counts["injected"]
    assert counts["invented"] <= 0.02 * counts["injected"]
    assert counts["healthy passed"] >= 98


@pytest.mark.parametrize(
    "kinds", [*([kind] for kind in KINDS), sorted(set(KINDS) - {"mirrored"})], ids="+".join
)
def test_each_fault_is_found_alone_and_among_others(stage, kinds):
    build = faulty_build(8, kinds, np.random.default_rng(1))
    assert found_faults(measure(stage, build), stage.model)[1] == build.faults


def test_the_channel_map_mends_any_permutation(stage):
    build = dataclasses.replace(Build.healthy(8), microphones=np.array([3, 7, 0, 6, 1, 2, 5, 4]))
    channel_map = only_fault(stage, build).details["channel_map"]
    assert build.microphones[np.subtract(channel_map, 1)].tolist() == list(range(8))


def test_gains_and_delays_are_measured(stage):
    build = Build.healthy(8)
    build.gains[[1, 5]], build.delays[[0, 2, 7]] = (2, 0.25), (0.4, -3, 256)
    gain, delay = found_faults(measure(stage, build), stage.model)[0].faults
    assert gain.details["gain_db"] == pytest.approx([6.02, -12.04], abs=0.4)
    assert delay.details["delay_samples"] == pytest.approx([0.4, -3, 256], abs=0.12)


@pytest.mark.parametrize(
    ("forward_to", "axis", "words"),
    [((30, 0), [0, 0, 1], "turned to the left"), ((0, 30), [0, -1, 0], "tilted up")],
)
def test_a_turn_is_described_as_the_user_sees_it(stage, forward_to, axis, words):
    pose = Rotation.from_rotvec(30 * np.array(axis), degrees=True).as_matrix()
    assert np.allclose(pose[:, 0], from_angles(*forward_to))
    fault = only_fault(stage, dataclasses.replace(Build.healthy(8), pose=pose))
    assert words in fault.description
    assert np.allclose(fault.details["matrix"], pose, atol=0.06)


def test_azimuths_counted_clockwise_are_a_mirror(stage):
    fault = only_fault(stage, dataclasses.replace(Build.healthy(8), pose=np.diag([1.0, -1, 1])))
    assert "left and right exchanged" in fault.description


@pytest.mark.parametrize("level", [0, 1.0])
def test_a_channel_of_zeros_or_of_loud_hiss_is_dead(stage, level):
    measurements, random = measure(stage, Build.healthy(8)), np.random.default_rng(0)
    for take in measurements.takes:
        take.response[:, 2] = level * random.standard_normal(len(take.response))
    assert found_faults(measurements, stage.model)[1] == {"dead": {3}}


def test_one_live_channel_is_reported_without_figures(stage):
    build = dataclasses.replace(Build.healthy(8), gains=np.eye(8)[4])
    diagnosis, found = found_faults(measure(stage, build), stage.model)
    assert found == {"dead": {1, 2, 3, 4, 6, 7, 8}}
    assert validation(diagnosis, stage.model).record()["verdict"] == "failed"


def test_two_channels_that_carry_one_microphone_do_not_pass(stage):
    build = Build.healthy(8)
    build.microphones[3] = 6
    assert only_fault(stage, build).channels == (4,)


def test_another_arrays_model_is_called_a_mismatch(stage):
    other = sphere_model(sphere_directions(8), 0.04)
    assert set(found_faults(measure(stage, Build.healthy(8)), other)[1]) == {"mismatch"}


@pytest.mark.parametrize("azimuths", [[20], [20, 20, 25], [0, 180]])
def test_too_few_directions_do_not_pass(stage, azimuths):
    diagnosis, _ = found_faults(
        measure(stage, Build.healthy(8), from_angles(azimuths, 0)), stage.model
    )
    assert diagnosis.verdict == "inconclusive"
    assert diagnosis.doubts[0].startswith("Too few directions")


def test_level_directions_cannot_pass_microphones_one_above_another():
    model = sphere_model(from_angles([60, 60, -60, -60], [30, -30, 30, -30]), 0.08)
    stage, ring = random_stage(model, 1, rt60=0), from_angles([0, 90, 180, 270], 0)
    assert found_faults(measure(stage, Build.healthy(4), ring), model)[0].verdict == "inconclusive"
    assert found_faults(measure(stage, Build.healthy(4)), model)[0].verdict == "passed"


def test_a_take_from_the_wrong_side_is_named_and_accuses_no_channel(stage):
    measurements = measure(stage, Build.healthy(8))
    takes = list(measurements.takes)
    takes[1] = dataclasses.replace(takes[1], direction=-takes[1].direction)
    diagnosis, found = found_faults(Measurements(takes, measurements.numbers), stage.model)
    assert (found, diagnosis.verdict) == ({}, "inconclusive")
    assert diagnosis.doubts[0].startswith("take2.wav did not sound from the stated direction")


@pytest.mark.parametrize("azimuths", [[45, 135, 225, 315], [90, 270]], ids=["flat", "pair"])
def test_small_arrays_pass_and_their_swaps_are_found(azimuths):
    model = free_field_model(0.032 * from_angles(azimuths, 0))
    stage, build = random_stage(model, 2), Build.healthy(len(azimuths))
    assert found_faults(measure(stage, build), model)[0].verdict == "passed"
    build.microphones[:2] = 1, 0
    assert found_faults(measure(stage, build), model)[1] == {"swapped": {1, 2}}


def test_figures_show_where_the_model_stops_being_right(stage):
    measurements = measure(stage, Build.healthy(8), plan_directions(12), aim_error=0)
    healthy = validation(found_faults(measurements, stage.model)[0], stage.model).record()
    assert healthy["mean_level_error_db"] < 0.5
    assert healthy["mean_direction_error_deg"] < 0.7
    assert abs(healthy["mean_beam_response_db"]) < 0.5
    for figure in (healthy["effective_rank"], healthy["directivity_db"]):
        assert figure["measured"] == pytest.approx(figure["predicted"], rel=0.03)

    for take in measurements.takes:  # A membrane over one port dulls it from 4 kHz.
        spectrum = np.fft.rfft(take.response[:, 5])
        spectrum *= np.interp(np.linspace(0, 8000, len(spectrum)), [3900, 4100], [1, 0.5])
        take.response[:, 5] = np.fft.irfft(spectrum)
    dull = validation(found_faults(measurements, stage.model)[0], stage.model).record()
    tops = [microphone["trusted_band_hz"][1] for microphone in dull["microphones"]]
    assert tops.pop(5) == pytest.approx(4000, abs=250)
    assert min(tops) > 6000
    errors = np.interp(
        [2000, 6000], dull["frequencies_hz"], dull["microphones"][5]["level_error_db"]
    )
    # The part of the loss that the channels share is taken for the loudspeaker's.
    assert errors[0] < 1
    assert 4.5 < errors[1] < 6.5
