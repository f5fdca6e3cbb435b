"""Arrays of every shape and size, and channels that fail."""

import dataclasses
import itertools
import logging

import numpy as np
import pytest
from scipy.signal import fftconvolve
from support.scenes import (
    RATE,
    errors_while_speaking,
    ids,
    median_error,
    scene,
    sphere,
    strongest,
    talker,
)
from support.sphere_array import POSITIONS, RADIUS, heard, syllables

from ghrtf_array.directions import (
    angle_between,
    from_angles,
    horizontal_directions,
    sphere_directions,
    to_angles,
)
from ghrtf_array.errors import InputError
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.health import ChannelHealth
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.simulate.speech_file import bundled_speech

SQUARE = 0.04 * np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])
LINE = np.outer([-0.08, -0.02, 0.02, 0.08], [0, 1, 0])


@pytest.mark.parametrize(
    ("positions", "true", "options", "reported", "words"),
    [
        (SQUARE, (130, -35), {}, (130, 35), "flat"),
        (SQUARE, (130, 35), {"elevation_range": (-90, 0)}, (130, -35), "elevation -90"),
        (SQUARE[:, [2, 0, 1]], (150, 20), {}, (30, 20), "flat"),
        (LINE, (90, 60), {}, (30, 0), "line"),
        (LINE, (-30, 0), {"azimuth_range": (90, -90)}, (-150, 0), "azimuth 180"),
        (LINE[[0, 3]], (140, 0), {}, (40, 0), "line"),
    ],
)
def test_an_ambiguous_array_reports_one_side_and_says_so_once(
    caplog, positions, true, options, reported, words
):
    model = free_field_model(positions)
    with caplog.at_level(logging.INFO):
        localiser = Localiser(model, RATE, LocateOptions(**options))
        localiser.configure(LocateOptions(**options))
        estimates = localiser.push(scene(talker(*true), model=model).samples)
    assert ids(estimates) == {1}
    assert median_error(estimates, *reported) < 3
    assert [words in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("positions", [SQUARE, LINE[[0, 3]]], ids=["square", "pair"])
def test_hum_is_silent_even_where_it_looks_like_a_wave_from_the_side(positions):
    localiser, time = Localiser(free_field_model(positions), RATE), np.arange(4 * RATE) / RATE
    for mains, harmonics, fall in itertools.product((50, 60), (1, 60), (1, 2)):
        orders = np.arange(1, harmonics + 1)[:, None]
        hum = np.sum(np.sin(2 * np.pi * mains * orders * time + orders**2) / orders**fall, axis=0)
        localiser.reset()
        assert not ids(localiser.push(np.outer(hum, np.linspace(0.1, 0.12, len(positions)))))


def test_two_microphones_find_a_talker_in_a_room():
    model = free_field_model(LINE[[1, 3]])
    samples = scene(talker(25), model=model, rt60=0.4).samples
    assert median_error(Localiser(model, RATE).push(samples), 25) < 5


def test_a_ring_above_the_equator_of_a_sphere_tells_up_from_down():
    model = sphere_model(from_angles(np.arange(6) * 60, 35), RADIUS)
    localiser = Localiser(model, RATE)
    assert localiser.ambiguity is None
    assert median_error(localiser.push(scene(talker(20, -30), model=model).samples), 20, -30) < 4


@pytest.mark.parametrize(
    "directions",
    [
        horizontal_directions(72),
        horizontal_directions(24),
        horizontal_directions(72)[:37],
        sphere_directions(1200)[:750],
        from_angles(*np.meshgrid(np.arange(0, 360, 10), [-15, 0, 15])).reshape(-1, 3),
    ],
    ids=["ring", "sparse ring", "half ring", "cap", "belt"],
)
def test_a_model_of_some_directions_without_positions_works(directions):
    spectra = sphere().transfer(np.fft.rfftfreq(128, 1 / RATE), directions)
    responses = np.roll(np.fft.irfft(spectra, axis=0), 40, axis=0).transpose(1, 2, 0)
    model = dataclasses.replace(
        sphere(), responses=responses, directions=directions, positions=None
    )
    assert median_error(Localiser(model, RATE).push(heard(syllables(1.5), 52)), 52) < 1.5


@pytest.mark.parametrize("name", ["ku100", "fabian"])
@pytest.mark.parametrize("azimuth", [-50, 20, 140])
def test_measured_dummy_heads_give_the_lateral_angle(shared_data, name, azimuth):
    model = read_model(shared_data / "sofa" / f"{name}.sofa")
    nearest = angle_between(model.directions, from_angles(azimuth, 0)).argmin()
    rate = round(model.sample_rate)
    samples = fftconvolve(
        bundled_speech(1, rate)[: 3 * rate, None], model.responses[nearest].T, axes=0
    )
    samples += 0.03 * samples.std() * np.random.default_rng(0).standard_normal(samples.shape)
    lateral = np.degrees(np.arcsin(model.directions[nearest, 1]))
    assert median_error(Localiser(model, rate).push(0.02 * samples / samples.std()), lateral) < 3


@pytest.mark.parametrize("count", [3, 24, pytest.param(128, marks=pytest.mark.slow)])
def test_small_and_large_arrays_work(count):
    model = sphere_model(sphere_directions(count), RADIUS)
    samples = fftconvolve(bundled_speech(0)[: 2 * RATE, None], model.responses[900].T, axes=0)
    samples += 0.1 * samples.std() * np.random.default_rng(0).standard_normal(samples.shape)
    localiser = Localiser(model, RATE)
    true = model.directions[900]
    true = localiser.ambiguity.fold(true) if localiser.ambiguity else true
    assert median_error(localiser.push(samples), *to_angles(true)) < 2


def test_no_added_microphone_loses_speech():
    rendering = scene(talker(75, 10, start=0.5), rt60=0.6, snr=3, duration=5)
    detected = []
    for count in range(4, 9):
        estimates = Localiser(sphere().select(range(count)), RATE).push(
            rendering.samples[:, :count]
        )
        detected.append(np.sum(errors_while_speaking(estimates, rendering.truth)[0] < 30))
    assert detected == sorted(detected)


@pytest.mark.parametrize(
    ("places", "tracks"),
    [([(30, 2), (30, 28)], 1), ([(30, 2), (60, 2)], 2), ([(30, 50), (30, 85)], 2)],
)
def test_a_flat_array_parts_talkers_only_where_it_can_resolve_them(places, tracks):
    model = free_field_model(3 * SQUARE)
    samples = np.concatenate([scene(talker(*p), model=model, duration=1.5).samples for p in places])
    assert len(ids(Localiser(model, RATE).push(samples))) == tracks


def test_one_microphone_is_refused():
    with pytest.raises(InputError, match="two or more"):
        Localiser(free_field_model(POSITIONS[:1]), RATE)


FAULTS = {
    "zero": ("dead", lambda x: 0 * x),
    "stuck": ("dead", lambda x: 0 * x + 0.4),
    "own hiss": ("dead", lambda x: 1e-5 * np.random.default_rng(0).standard_normal(len(x))),
    "not a number": ("dead", lambda x: x * np.nan),
    "overloaded": ("clipping", lambda x: np.clip(300 * x, -1, 32767 / 32768)),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("start", [0, RATE])
def test_a_faulty_channel_is_left_out_with_one_warning(caplog, fault, start):
    word, spoil = FAULTS[fault]
    samples = scene(talker(-100, 15), duration=6).samples
    samples[start:, 2] = spoil(samples[start:, 2])
    localiser = Localiser(sphere(), RATE)
    estimates = localiser.push(samples)
    assert localiser.health.usable.tolist() == [0, 1, 3, 4, 5, 6, 7]
    assert getattr(localiser.health, word) == (2,)
    assert [f"Channel 3 is {word}, and is left out" in m for m in caplog.messages] == [True]
    assert ids(estimates) == {1}
    assert median_error(estimates, -100, 15) < 2


def test_a_channel_that_recovers_is_used_again():
    samples = scene(talker(0), duration=5).samples
    samples[:RATE, 5] = 0
    localiser = Localiser(sphere(), RATE)
    localiser.push(samples[: 2 * RATE])
    assert localiser.health.dead == (5,)
    localiser.push(samples[2 * RATE :])
    assert len(localiser.health.usable) == 8


def test_an_overload_of_every_channel_leaves_the_array_whole(caplog):
    localiser = Localiser(sphere(), RATE)
    estimates = localiser.push(np.clip(100 * scene(talker(30)).samples, -1, 1))
    assert len(localiser.health.usable) == 8
    assert "clipping" in caplog.text
    assert median_error(estimates, 30) < 3


@pytest.mark.parametrize("value", [np.nan, np.inf, -3e38, 1e9])
def test_wild_samples_do_not_poison_the_state(value):
    samples = scene(talker(30), duration=8).samples
    samples[RATE : RATE + 700, ::2] = value
    estimates = Localiser(sphere(), RATE).push(samples)
    assert np.isfinite(strongest(estimates)).all()
    assert median_error(estimates[-30:], 30) < 2


def test_levels_are_rms_in_decibels():
    health, time = ChannelHealth(2, RATE), np.arange(1600) / RATE
    health.update(np.outer(np.sin(2 * np.pi * 1000 * time), [0.2, 0.02]))
    assert health.levels == pytest.approx([-16.99, -36.99], abs=0.01)
