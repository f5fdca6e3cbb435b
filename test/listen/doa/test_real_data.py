"""Other people's recordings and measurements, which pin signs and axes to the real world."""

import itertools

import numpy as np
import pytest
from scipy.signal import fftconvolve, resample_poly, stft
from support.scenes import RATE, median_error, strongest

from ghrtf_array.bem.head_model import head_model
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import load_head, whole_band_database
from ghrtf_array.directions import angle_between, from_angles, to_angles, wrap_azimuth
from ghrtf_array.listen.doa.music import music_spectrum, sample_covariance
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.recordings.audio_files import read_audio
from ghrtf_array.simulate.speech_file import read_speech

EIGHT = np.random.default_rng(0).choice(110, 8, replace=False)


def locate(folder, samples, **options):
    model = free_field_model(read_microphones(folder / "mics.csv").positions)
    return Localiser(model, RATE, LocateOptions(**options)).push(samples)


def azimuth_errors(directions, azimuth):
    return np.abs(wrap_azimuth(to_angles(directions)[0] - azimuth))


def speech_through(shared_data, name, channels=slice(None)):
    response, rate = read_audio(shared_data / name)
    speech = read_speech(shared_data / "speech" / "librivox_0880.wav")
    samples = fftconvolve(speech[:, None], resample_poly(response[:, channels], RATE, rate), axes=0)
    noise = np.random.default_rng(0).standard_normal(samples.shape)
    return 0.02 * (samples / samples.std() + 0.1 * noise)


def test_kinect_recording(shared_data):
    estimates = locate(shared_data / "kinect", read_audio(shared_data / "kinect/talker.wav")[0])
    assert np.median(np.abs(angle_between(strongest(estimates), [1, 0, 0]) - 75)) <= 5


@pytest.mark.parametrize("distance", [50, 150, 250])
def test_respeaker_clips(shared_data, distance):
    folder = shared_data / "respeaker"
    one = locate(folder, read_audio(folder / f"1src_{distance}cm.wav")[0])
    assert np.median(azimuth_errors(strongest(one), 180)) <= 5
    two = locate(folder, read_audio(folder / f"2src_{distance}cm.wav")[0], sources=2)
    for azimuth in (180, -135):
        hits = [any(azimuth_errors(s.direction, azimuth) <= 15 for s in e.sources) for e in two]
        assert np.mean(hits) >= 0.7


@pytest.mark.parametrize("azimuth", [60, 180, 300])
def test_open_array_in_a_real_room(shared_data, azimuth):
    samples = speech_through(shared_data, f"open7/ir_az{azimuth:03}.wav")
    found = strongest(locate(shared_data / "open7", samples))
    assert np.median(azimuth_errors(found, azimuth)) <= 5


def test_real_sphere_with_a_boundary_element_model(shared_data):
    surface = load_head(shared_data / "sphere/sphere_6872.stl", HeadOptions(), 900)
    positions = read_microphones(shared_data / "sphere/mics.csv").positions[EIGHT]
    model = head_model(whole_band_database(surface, SolveOptions(temperature=25.5)), positions)
    for azimuth in (315, 345):
        samples = speech_through(shared_data, f"sphere/ir_az{azimuth}.wav", EIGHT)
        assert median_error(Localiser(model, RATE).push(samples), azimuth) <= 5


def whole_recording_music(model, samples):
    """Return the direction that textbook normalised MUSIC finds, from 400 to 4,000 Hz."""
    frequencies, _, spectra = stft(samples, RATE, nperseg=512, axis=0)
    band = (frequencies >= 400) & (frequencies <= 4000)
    spectrum = music_spectrum(sample_covariance(spectra[band]), model.transfer(frequencies[band]))
    return model.directions[np.sum(spectrum / spectrum.max(axis=1, keepdims=True), axis=0).argmax()]


@pytest.fixture(scope="module")
def errors_with_four_positions(shared_data):
    """Mean errors on the real sphere: ours, with free-field steering, and textbook MUSIC's."""
    positions = read_microphones(shared_data / "sphere/mics.csv").positions
    errors = []
    arrays = np.random.default_rng(1).permutation(110)[:40].reshape(10, 4)
    for chosen, azimuth in itertools.product(arrays, (315, 345)):
        samples = speech_through(shared_data, f"sphere/ir_az{azimuth}.wav", chosen)
        models = sphere_model(positions[chosen], 0.0875), free_field_model(positions[chosen])
        textbook = angle_between(whole_recording_music(models[0], samples), from_angles(azimuth, 0))
        streamed = (median_error(Localiser(m, RATE).push(samples), azimuth) for m in models)
        errors.append([*streamed, textbook])
    return np.mean(errors, axis=0)


@pytest.mark.slow
def test_on_a_real_sphere_ghrtfs_beat_free_field_steering(errors_with_four_positions):
    ours, free_field, _ = errors_with_four_positions
    assert ours < free_field


@pytest.mark.slow
def test_on_a_real_sphere_we_match_whole_recording_music(errors_with_four_positions):
    ours, _, textbook = errors_with_four_positions
    assert ours <= textbook
