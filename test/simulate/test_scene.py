"""The simulator, against pyroomacoustics and against theory."""

import math

import numpy as np
import pyroomacoustics
import pytest
from scipy import signal

from ghrtf_array.audio.filters import rms
from ghrtf_array.directions import angle_between, from_angles, sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Fan, Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech
from ghrtf_array.simulate.stage import PERFECT, BuildErrors, Stage

RATE = 16000
POSITIONS = 0.05 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
QUIET = {"snr": math.inf, "sensor_snr": math.inf}


@pytest.fixture(scope="module")
def open_array():
    return free_field_model(POSITIONS)


@pytest.fixture(scope="module")
def open_air(open_array):
    return Stage(open_array, Room(0), PERFECT)


def low_pass(samples, top=5000):
    return signal.sosfiltfilt(signal.butter(8, top, fs=RATE, output="sos"), samples, axis=0)


def misfit(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def peer_response(room, source, lead, **settings):
    """pyroomacoustics's own rendering, on our clock and scale."""
    peer = pyroomacoustics.ShoeBox(room.size, fs=RATE, **settings)
    peer.add_source(room.head_position + source)
    peer.add_microphone_array((room.head_position + POSITIONS).T)
    peer.compute_rir()
    distance = np.linalg.norm(source)
    late = distance / 343 * RATE + pyroomacoustics.constants.get("frac_delay_length") // 2 - lead
    spectra = np.stack([np.fft.rfft(response[0], 8192) for response in peer.rir], axis=1)
    shift = np.exp(2j * np.pi * np.fft.rfftfreq(8192) * late)
    return distance * np.fft.irfft(spectra * shift[:, None], axis=0)


@pytest.mark.parametrize("angles", [(33, 21), (-112, -40), (171, 68)])
def test_signs_and_axes_are_those_of_pyroomacoustics(open_air, angles):
    source = 20 * from_angles(*angles)
    ours = open_air.impulse_response(source)
    theirs = peer_response(Room(size=(50, 50, 50)), source, open_air.lead, max_order=0)
    assert misfit(low_pass(ours), low_pass(theirs[: len(ours)])) < 0.04


def test_early_reflections_are_those_of_pyroomacoustics(open_array, monkeypatch):
    monkeypatch.setitem(pyroomacoustics.parameters._constants, "rir_hpf_enable", False)
    room = Room(0.8, (20, 16, 12))
    stage, source = Stage(open_array, room, PERFECT), 5 * from_angles(-50, 15)
    images = room.images(source)
    walls = pyroomacoustics.Material(1 - float(images.gains[1]) ** 2)
    theirs = peer_response(room, source, stage.lead, max_order=2, materials=walls)
    third_order = np.linalg.norm(images.of(source)[images.orders == 3], axis=1).min()
    early = slice(int((third_order - 5) / 343 * RATE))
    reflections = slice(stage.lead + 100, early.stop)
    ours, theirs = (low_pass(h[early], 4000) for h in (stage.impulse_response(source), theirs))
    assert rms(theirs[reflections]) > 0.003
    assert misfit(ours[reflections], theirs[reflections]) < 0.05


def test_images_move_with_their_source():
    room, here, there = Room(), np.array([1.0, 0.5, 0.2]), np.array([-1.2, 1.0, -0.4])
    moved = room.images(here).of(there)[:25]
    assert np.allclose(moved, room.images(there).of(there)[:25], atol=1e-4)


@pytest.mark.parametrize("rt60", [0.2, 0.3, 0.6, 1.0])
def test_reverberation_has_the_time_and_level_asked_for(open_array, rt60):
    stage = Stage(open_array, Room(rt60), PERFECT)
    response = stage.impulse_response(1.5 * from_angles(30, 10))
    measure = pyroomacoustics.experimental.measure_rt60
    assert np.mean([measure(h, RATE, decay_db=30) for h in response.T]) == pytest.approx(rt60, 0.1)
    direct = Stage(open_array, Room(0), PERFECT).impulse_response(1.5 * from_angles(30, 10))
    critical_distance = 0.057 * math.sqrt(90 / rt60)
    ratio = np.sum(response**2) / np.sum(direct**2) - 1
    assert 10 * math.log10(ratio) == pytest.approx(
        20 * math.log10(1.5 / critical_distance), abs=2.5
    )


def test_diffuse_noise_has_the_coherence_of_theory(open_air):
    noise = render(open_air, Scene(duration=20, sensor_snr=math.inf)).samples
    frequencies, cross = signal.csd(noise[:, 0], noise[:, 1], RATE, nperseg=256)
    coherence = cross / signal.welch(noise[:, 0], RATE, nperseg=256)[1]
    theory = np.sinc(2 * frequencies * np.linalg.norm(POSITIONS[0] - POSITIONS[1]) / 343)
    assert np.abs(coherence - theory)[2:110].max() < 0.08


def test_levels_are_as_asked(open_array):
    stage = Stage(open_array, Room(0.3))
    talk = render(stage, Scene((Talker(bundled_speech(0), 20, level=-4),), 4, **QUIET))
    speaking = np.isfinite(talk.truth.at(np.arange(4 * RATE) / RATE)[:, 0, 0])
    speech = rms(talk.samples[speaking])
    for settings, wanted in [
        ({"snr": 7}, 3),
        ({"sensor_snr": 30}, 26),
        ({"fan": Fan(level=5)}, -9),
    ]:
        noise = render(stage, Scene(duration=1, **{**QUIET, **settings})).samples
        assert 20 * math.log10(speech / rms(noise)) == pytest.approx(wanted, abs=0.1)


def test_a_moving_talker_is_heard_where_the_truth_says(open_air):
    hiss = np.random.default_rng(0).standard_normal(RATE)
    scene = render(open_air, Scene((Talker(hiss, 150, 20, speed=60),), 2, **QUIET))
    for time in (0.25, 0.5, 1.01, 1.8):
        piece = scene.samples[int(time * RATE) - 256 :][:512] * np.hanning(512)[:, None]
        spectra = np.fft.rfft(piece, axis=0)
        correlations = np.fft.irfft(spectra * spectra[:, :1].conj(), 512 * 64, axis=0)
        lags = (np.fft.fftshift(correlations, axes=0).argmax(axis=0) - 512 * 32) / 64 / RATE
        heard = np.linalg.lstsq(POSITIONS[0] - POSITIONS, lags, rcond=None)[0]
        assert angle_between(heard, from_angles(150 + 60 * time, 20)) < 1
        assert angle_between(heard, scene.truth.at([time])[0, 0]) < 1


def test_a_talker_who_barely_moves_sounds_like_one_who_stands(open_array):
    stage = Stage(open_array, Room(0.3))
    still, slow = (
        render(stage, Scene((Talker(bundled_speech(1), 40, 5, speed=speed),), 1, **QUIET)).samples
        for speed in (0, 1e-5)
    )
    assert misfit(slow, still) < 0.01


def test_truth_follows_the_speech_itself(open_air):
    speech = np.random.default_rng(0).standard_normal(4 * RATE)
    speech[RATE : 3 * RATE // 2] *= 0.003
    talker = Talker(speech, 10, start=0.5, pauses=[(2.5, 3.0), (3.5, math.inf)])
    scene = render(open_air, Scene((talker,), 4, **QUIET))
    times = np.arange(0.25, 4, 0.5)
    speaking = np.isfinite(scene.truth.at(times)[:, 0, 0])
    assert speaking.tolist() == [False, True, True, False, True, False, True, False]
    levels = [rms(scene.samples[int(time * RATE) :][:1600]) for time in times]
    assert np.array_equal(np.array(levels) > 0.002, speaking)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_the_reference_is_what_the_centre_hears(rate):
    stage = Stage(free_field_model(0.05 * np.outer([-1, 0, 1], [1, 0, 0])), Room(0), PERFECT, rate)
    scene = render(stage, Scene((Talker(bundled_speech(0, rate), 25, 10),), 1, **QUIET))
    assert misfit(scene.samples[:, 1], scene.references[:, 0]) < 0.06


def test_build_errors_have_the_size_asked_for():
    model = free_field_model(0.05 * sphere_directions(48))
    ideal, built = (
        np.fft.rfft(Stage(model, Room(0), errors).impulse_response(np.ones(3)), 160, axis=0)[20]
        for errors in (PERFECT, BuildErrors(gain_db=2, position_mm=3))
    )
    assert np.std(20 * np.log10(np.abs(built / ideal))) == pytest.approx(2, rel=0.25)
    assert np.std(np.angle(built / ideal)) / (2 * np.pi * 2000) * 343e3 == pytest.approx(3, 0.25)


def test_a_fan_is_loudest_at_the_nearest_microphone():
    model = sphere_model(from_angles([0, 90, 180, -90], 0), 0.09)
    scene = render(Stage(model, Room(0.3)), Scene(duration=1, fan=Fan(-80, 0), **QUIET))
    levels = scene.samples.std(axis=0)
    assert levels[3] > 3 * levels[:3].max()
    assert scene.truth.sources == ()


def test_seeds_decide_everything(open_array):
    def heard(stage_seed, scene_seed):
        scene = Scene((Talker(bundled_speech(2)),), 0.5, seed=scene_seed)
        return render(Stage(open_array, seed=stage_seed), scene).samples

    first = heard(1, 1)
    assert np.array_equal(first, heard(1, 1))
    assert not np.allclose(first, heard(2, 1))
    assert not np.allclose(first, heard(1, 2))


def test_a_talker_who_walks_through_a_wall_is_refused(open_array):
    talker = Talker(bundled_speech(0), distance=2.6, speed=-30)
    with pytest.raises(InputError, match="outside the 6 x 5 x 3 m room"):
        render(Stage(open_array), Scene((talker,), 4))
