"""Measured models whose latency jumps between directions, or that repeat a response."""

import h5py
import numpy as np
import pytest
from support.sphere_array import POSITIONS, RADIUS

from ghrtf_array.directions import angle_between, from_angles, horizontal_directions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model, write_model
from ghrtf_array.model.ideal import sphere_pressure

GRIDS = {
    "ring": horizontal_directions(48),
    "belt": from_angles(*np.meshgrid(np.arange(0, 360, 10), range(-30, 31, 10))).reshape(-1, 3),
}
FREQUENCIES = np.arange(400.0, 4001, 300)


def measured(path, directions, *, jitter=0.0, positions=None, pointing=None):
    """Return the sphere's responses as read from another tool's file."""
    frequencies = np.fft.rfftfreq(128, 1 / 16000)
    latencies = 0.003 + np.random.default_rng(0).uniform(0, jitter, len(directions))
    spectra = sphere_pressure(RADIUS, POSITIONS, directions[pointing or slice(None)], frequencies)
    spectra *= np.exp(-2j * np.pi * np.outer(frequencies, latencies))[..., None]
    spectra *= np.clip((8000 - frequencies) / 2000, 0, 1)[:, None, None]
    responses = np.fft.irfft(spectra, axis=0).transpose(1, 2, 0)
    write_model(
        path,
        ArrayModel(
            responses=responses, sample_rate=16000, directions=directions, positions=positions
        ),
    )
    with h5py.File(path, "r+") as file:
        del file.attrs["GHRTFFormatVersion"]
    return read_model(path)


@pytest.mark.parametrize("positions", [None, POSITIONS], ids=["no positions", "positions"])
@pytest.mark.parametrize("grid", GRIDS)
def test_directions_between_jittered_measurements_are_right(tmp_path, caplog, grid, positions):
    model = measured(tmp_path / "a.sofa", GRIDS[grid], jitter=300e-6, positions=positions)
    steps = np.arange(-6, 6.01, 0.25)
    across, up = np.meshgrid(steps, steps[::2] if grid == "belt" else [0])
    errors = []
    for azimuth in np.arange(3, 360, 31.0):
        elevation = azimuth % 17 if grid == "belt" else 0
        true, near = from_angles(azimuth, elevation), from_angles(azimuth + across, elevation + up)
        steering = model.transfer(FREQUENCIES, near.reshape(-1, 3))
        heard = sphere_pressure(RADIUS, POSITIONS, true[None], FREQUENCIES)
        fit = np.abs(np.sum(steering * heard.conj(), axis=2)) / np.linalg.norm(steering, axis=2)
        errors.append(angle_between(near.reshape(-1, 3)[fit.sum(axis=0).argmax()], true))
        # A beam needs the level too, which jumps in latency would cancel.
        level = np.linalg.norm(model.transfer(FREQUENCIES, true[None]), axis=2)
        assert level == pytest.approx(np.linalg.norm(heard, axis=2), rel=0.05)
    assert np.mean(errors) < 0.5
    assert max(errors) < 2
    assert "same response" not in caplog.text


@pytest.mark.parametrize(("copy", "jitter"), [(11, 200e-6), (30, 0)], ids=["stuck", "copied"])
def test_a_repeated_response_is_warned_of(tmp_path, caplog, copy, jitter):
    pointing = [10 if row == copy else row for row in range(48)]
    measured(tmp_path / "a.sofa", GRIDS["ring"], jitter=jitter, pointing=pointing)
    assert "same response for 1 pairs of different directions, such as 75,0 and" in caplog.text
