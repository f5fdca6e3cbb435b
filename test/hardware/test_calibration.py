"""Calibrating simulated builds, judged by what the robot then does."""

import dataclasses
from dataclasses import replace

import numpy as np
import pytest
from support.builds import (
    Build,
    faulty_build,
    found_faults,
    measure,
    mismatched_build,
    other_directions,
    performance,
    random_stage,
    save,
)

from ghrtf_array.directions import horizontal_directions, sphere_directions
from ghrtf_array.hardware.measure_job import plan_directions
from ghrtf_array.model.formats.sofa import read_model, write_model
from ghrtf_array.model.ideal import free_field_model
from ghrtf_array.simulate.stage import PERFECT


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_eight_directions_bring_a_mismatched_build_to_a_perfect_one(
    ghrtf, array, model, tmp_path, seed
):
    stage, build = random_stage(model, seed, errors=PERFECT), mismatched_build(8, seed)
    takes, out = save(measure(stage, build), tmp_path), tmp_path / "new.sofa"
    assert ghrtf("calibrate", array, takes, "--out", out).status == 0
    (perfect_error, perfect_directivity), (_, raw_directivity), (error, directivity) = (
        performance(stage, *case, other_directions(seed, 4))
        for case in ((Build.healthy(8), model), (build, model), (build, read_model(out)))
    )
    assert error < perfect_error + 0.5
    assert raw_directivity < perfect_directivity - 0.5 < directivity


def test_a_miswired_array_passes_against_its_calibrated_model(ghrtf, array, model, tmp_path):
    build = faulty_build(8, {"swapped", "inverted", "gain"}, np.random.default_rng(4))
    build.delays[[1, 6]] = 0.5, -32
    stage, out = random_stage(model, 3), tmp_path / "new.sofa"
    outcome = ghrtf("calibrate", array, save(measure(stage, build), tmp_path), "--out", out)
    assert "Corrected: channel order; polarity; each" in outcome.out
    calibrated = read_model(out)
    assert np.allclose(calibrated.positions, model.positions[build.microphones])
    assert calibrated.names == tuple(model.names[index] for index in build.microphones)
    diagnosis, _ = found_faults(measure(stage, build, sphere_directions(12)[2:9]), calibrated)
    assert diagnosis.verdict == "passed"
    assert np.abs(diagnosis.wiring.fit.gains - 1).max() < 0.08


def test_a_calibrated_model_keeps_its_channel_map_when_a_swap_is_mended(ghrtf, model, tmp_path):
    channels, build = (
        (8, 7, 6, 5, 4, 3, 2, 1),
        faulty_build(8, {"swapped"}, np.random.default_rng(4)),
    )
    write_model(tmp_path / "array.sofa", replace(model, channels=channels))
    measurements = measure(random_stage(model, 3), build)
    for take in measurements.takes:
        take.response[:] = take.response[:, ::-1].copy()
    ghrtf(
        "calibrate",
        tmp_path / "array.sofa",
        save(measurements, tmp_path),
        "--out",
        tmp_path / "new.sofa",
    )
    calibrated = read_model(tmp_path / "new.sofa")
    assert calibrated.channels == channels
    assert np.allclose(calibrated.positions, model.positions[build.microphones])


def test_a_gain_that_varies_with_frequency_is_followed(ghrtf, array, model, tmp_path):
    measurements = measure(random_stage(model, 4, errors=PERFECT), Build.healthy(8))

    def port(frequencies):  # A damped resonance at 4.5 kHz.
        return 1 / (1 - (frequencies / 4500) ** 2 + 0.6j * frequencies / 4500)

    for take in measurements.takes:
        spectrum = np.fft.rfft(take.response[:, 0])
        take.response[:, 0] = np.fft.irfft(spectrum * port(np.linspace(0, 8000, len(spectrum))))
    ghrtf("calibrate", array, save(measurements, tmp_path), "--out", tmp_path / "new.sofa")
    frequencies, front = np.array([600.0, 2000, 3500, 4500, 6000]), np.eye(3)[:1]
    before, after = (
        m.transfer(frequencies, front)[:, 0] for m in (model, read_model(tmp_path / "new.sofa"))
    )
    change = after / before
    assert np.abs(change[:, 0] / change[:, 1:].mean(axis=1) / port(frequencies) - 1).max() < 0.12


def test_a_correction_that_does_not_carry_to_other_directions_is_declined(
    ghrtf, array, model, tmp_path
):
    measurements = measure(random_stage(model, 5, errors=PERFECT), Build.healthy(8))
    for take, gains in zip(measurements.takes, np.eye(8), strict=True):
        take.response[:] *= 1 + 0.5 * gains
    outcome = ghrtf(
        "calibrate", array, save(measurements, tmp_path), "--out", tmp_path / "new.sofa"
    )
    assert (outcome.status, "Declined" in outcome.out) == (1, True)
    assert not (tmp_path / "new.sofa").exists()


@pytest.mark.parametrize("directions", [sphere_directions(200), horizontal_directions(36)], ids=len)
def test_dense_measurements_make_a_model_of_their_own(ghrtf, model, tmp_path, directions):
    stage = random_stage(model, 6, rt60=0)
    build = dataclasses.replace(mismatched_build(8, 6), microphones=np.roll(np.arange(8), 1))
    write_model(tmp_path / "crude.sofa", free_field_model(model.positions))
    takes, out = (
        save(measure(stage, build, directions, aim_error=0), tmp_path),
        tmp_path / "new.sofa",
    )
    assert (
        ghrtf("calibrate", tmp_path / "crude.sofa", takes, "--measured-only", "--out", out).status
        == 0
    )
    frequencies, between = np.arange(400.0, 6000, 200), horizontal_directions(7)
    true = stage.model.transfer(frequencies, between)[..., build.microphones] * build.gains
    made = read_model(out).transfer(frequencies, between)
    norms = [np.linalg.norm(spectra, axis=2) for spectra in (true, made)]
    assert np.mean(np.abs(np.sum(true.conj() * made, axis=2)) / norms[0] / norms[1]) > 0.985
    assert np.std(20 * np.log10(norms[1] / norms[0])) < 1.5


def test_bad_requests_are_refused(ghrtf, array, model, tmp_path):
    stage, out = random_stage(model, 7, rt60=0), tmp_path / "new.sofa"
    takes = save(measure(stage, Build.healthy(8)), tmp_path)
    write_model(tmp_path / "array.sofa", model)
    for given in (tmp_path, tmp_path / "array.sofa"):
        assert ghrtf("calibrate", given, takes, "--out", tmp_path / "array.sofa").refused(
            "also an input"
        )
    assert ghrtf("calibrate", array, takes, "--out", tmp_path / "take1.wav").refused(".sofa")
    assert ghrtf("calibrate", array, takes, "--measured-only", "--out", out).refused("18 or more")
    two = save(measure(stage, Build.healthy(8), plan_directions(8)[:2]), tmp_path)
    assert ghrtf("calibrate", array, two, "--out", out).refused("at least 3")
    assert not out.exists()
