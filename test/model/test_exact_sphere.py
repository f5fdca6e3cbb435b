"""The series that other tests lean on, against textbook limits and a real sphere."""

import numpy as np
import pytest
import soundfile
from support.shapes import RADIUS, relative_error

from ghrtf_array.air import speed_of_sound_at
from ghrtf_array.bem.incident import IncidentHarmonics
from ghrtf_array.directions import from_angles, normalised, sphere_directions
from ghrtf_array.model.harmonics import degree_needed, real_harmonics
from ghrtf_array.model.ideal import free_field_model, sphere_model, sphere_pressure

FRONT, BACK = np.array([[1.0, 0, 0]]), np.array([[-1.0, 0, 0]])


def test_at_low_frequency_the_near_side_leads_by_one_and_a_half_radii():
    pressure = sphere_pressure(RADIUS, np.vstack([FRONT, BACK]), FRONT, [20])[0, 0]
    lead = np.angle(pressure) / (2 * np.pi * 20) * 343 / RADIUS
    assert lead == pytest.approx([1.5, -1.5], rel=1e-3)


def test_at_high_frequency_the_near_side_doubles_the_pressure():
    assert abs(sphere_pressure(RADIUS, FRONT, FRONT, [40000]).item()) == pytest.approx(2, rel=0.01)


def test_series_matches_a_measured_sphere(shared_data):
    folder = shared_data / "sphere"
    points = np.loadtxt(folder / "mics.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    responses, rate = soundfile.read(folder / "ir_az345.wav")
    frequencies = np.fft.rfftfreq(len(responses), 1 / rate)
    band = (frequencies > 500) & (frequencies < 5000)
    measured = normalised(np.fft.rfft(responses, axis=0)[band])
    source = from_angles([347], [0])
    exact = sphere_pressure(RADIUS, points, source, frequencies[band], speed_of_sound_at(25.5))
    agreement = abs(np.sum(measured.conj() * normalised(exact[:, 0]), axis=1))
    assert np.median(agreement) > 0.95


def test_sphere_model_keeps_the_series_between_its_directions_and_frequencies():
    points, directions = RADIUS * sphere_directions(6), sphere_directions(101)
    frequencies = np.array([0, 130, 1030, 3333, 5050, 7020])
    stored = sphere_model(points, RADIUS).transfer(frequencies, directions)
    exact = sphere_pressure(RADIUS, points, directions, frequencies)
    assert relative_error(stored, exact, axis=(1, 2)).max() < 0.01


def test_in_the_free_field_the_nearer_microphone_peaks_first():
    sample = 343 / 16000
    model = free_field_model(np.array([[0, 5 * sample, 0], [0, -5 * sample, 0]]))
    from_left = model.responses[np.argmax(model.directions[:, 1])]
    assert list(from_left.argmax(axis=1) - round(model.delay * 16000)) == [-5, 5]


@pytest.mark.parametrize("size", [0.2, 3, 13, 40])
def test_harmonics_add_up_to_plane_waves(size):
    points, directions = (
        sphere_directions(50) * np.linspace(0, 1, 50)[:, None],
        sphere_directions(9),
    )
    degree = degree_needed(size)
    fields, phases = IncidentHarmonics(points, degree).at(size, degree)
    waves = (fields * phases) @ real_harmonics(directions, degree).T
    assert abs(waves - np.exp(1j * size * points @ directions.T)).max() < 5e-3
