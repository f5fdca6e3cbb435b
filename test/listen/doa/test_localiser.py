"""Finding sources, and not finding what is not one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.properties import seeded
from support.scenes import (
    RATE,
    as_numbers,
    errors_while_speaking,
    ids,
    in_pieces,
    median_error,
    scene,
    sphere,
    strongest,
    talker,
)
from support.sphere_array import heard, syllables

from ghrtf_array.directions import to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.noise import NoiseRecorder
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.simulate.scene import Fan


def locate(samples, rate=RATE, noise=None, **options):
    return Localiser(sphere(), rate, LocateOptions(**options), noise).push(samples)


@pytest.fixture(scope="module")
def speech():
    return scene(talker(37, 12)).samples


@pytest.fixture(scope="module")
def pair():
    return scene(talker(20, 5), talker(140, -10, voice=3), rt60=0.3, duration=4)


@pytest.mark.parametrize(("azimuth", "elevation"), [(0, 0), (101.3, 33.7), (180, -52), (-64, 88)])
def test_directions_from_the_exact_series_are_refined_between_grid_points(azimuth, elevation):
    estimates = locate(heard(syllables(1.5), azimuth, elevation))
    assert median_error(estimates, azimuth, elevation) < 1


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 48000, 96000])
def test_any_sample_rate_gives_ten_estimates_a_second(rate):
    estimates = locate(scene(talker(-75, 20, rate=rate), rate=rate, duration=2).samples, rate)
    assert median_error(estimates, -75, 20) < 2
    assert np.diff([each.time for each in estimates]).max() <= 0.1


@seeded(5)
@given(st.lists(st.integers(0, 4000), min_size=1, max_size=5).filter(lambda s: sum(s) > 50))
def test_block_size_changes_nothing(speech, sizes):
    localiser = Localiser(sphere(), RATE)
    estimates = [e for piece in in_pieces(speech[:RATE], sizes) for e in localiser.push(piece)]
    assert ids(estimates)
    assert as_numbers(estimates) == as_numbers(locate(speech[:RATE]))


@pytest.mark.parametrize("gain", [1e-6, 32768])
def test_gain_changes_nothing(speech, gain):
    assert strongest(locate(gain * speech)) == pytest.approx(strongest(locate(speech)), abs=1e-3)


def test_an_offset_does_not_hide_quiet_speech(speech):
    assert strongest(locate(speech / 30 + 0.2)) == pytest.approx(
        strongest(locate(speech)), abs=0.01
    )


def silences():
    random, time = np.random.default_rng(0), np.arange(5 * RATE)[:, None] / RATE
    hiss = random.standard_normal((len(time), 8))
    buzz = sum(np.sin(2 * np.pi * 50.02 * n * time + n * n) / n for n in range(1, 80))
    return {
        "zeros": 0 * hiss,
        "offset": 0 * hiss + 1,
        "hiss": hiss,
        "hiss after zeros": hiss * (time > 1.03),
        "hiss that grows": hiss * np.where(time > 2, 1, 0.01),
        "hum": np.sin(2 * np.pi * 60 * time) * np.ones(8),
        "buzz": buzz * random.uniform(0.5, 1, 8) + 1e-3 * hiss,
        "hum through the air": 100 * heard(buzz[:, 0], 30),
    }


@pytest.mark.parametrize(("gain", "options"), [(1e-5, {}), (0.3, {"sources": 2})])
def test_silence_hiss_and_hum_give_nothing(gain, options):
    localiser = Localiser(sphere(), RATE, LocateOptions(**options))
    for name, samples in silences().items():
        localiser.reset()
        assert not ids(localiser.push(gain * samples)), name


def test_a_talker_in_mid_word_at_the_first_sample_is_found(speech):
    loudest = int(np.abs(speech[:RATE, 0]).argmax())
    estimates = locate(speech[loudest:])
    assert ids(estimates[:6])
    assert median_error(estimates, 37, 12) < 2


def test_the_first_estimate_comes_within_300_ms():
    rendering = scene(talker(-120, start=1.0), rt60=0.3, duration=2)
    began = round(rendering.truth.sources[0].times[0] * RATE)
    localiser = Localiser(sphere(), RATE)
    assert not ids(localiser.push(rendering.samples[:RATE]))
    assert ids(localiser.push(rendering.samples[RATE : began + round(0.3 * RATE)]))


@pytest.mark.parametrize("count", [2, 4])
def test_talkers_are_counted_and_each_is_found(count):
    places = [(10, 0), (42, 8), (150, 25), (-100, -15)][:count]
    rendering = scene(*(talker(*p, voice=n) for n, p in enumerate(places)), rt60=0.3, duration=5)
    estimates = locate(rendering.samples)
    assert len(ids(estimates)) == count
    assert min(np.mean(e <= 5) for e in errors_while_speaking(estimates, rendering.truth)) > 0.85


def test_a_given_number_of_sources_is_never_exceeded(pair):
    assert max(len(each.sources) for each in locate(pair.samples, sources=1)) == 1


def test_sources_come_strongest_first_and_confidence_falls_with_the_signal():
    unequal = scene(talker(20, 5, level=-10), talker(140, -10, voice=3), rt60=0.3)
    assert median_error(locate(unequal.samples), 140, -10) < 2
    clear, faint = (
        np.median([s.confidence for e in locate(samples) for s in e.sources])
        for samples in (scene(talker(0), rt60=0.3, snr=snr).samples for snr in (30, -3))
    )
    assert 1 > 1 - faint > 3 * (1 - clear) > 0


@pytest.mark.parametrize(
    ("sector", "azimuth"), [((-60, 60), 20), ((90, -90), 140), ((90, 270), 140)]
)
def test_a_sector_ignores_what_is_outside_it(pair, sector, azimuth):
    estimates = locate(pair.samples, azimuth_range=sector, sources=1)
    assert len(ids(estimates)) == 1
    assert to_angles(strongest(estimates))[0] == pytest.approx(azimuth, abs=5)


@pytest.mark.parametrize(
    ("sector", "outside", "inside"),
    [((-5, 5), 24, 3), ((-60, 60), 64, 60), ((175, -175), -160, -178), ((30, 30), 40, 30)],
)
def test_a_talker_just_outside_a_sector_is_not_moved_onto_its_edge(sector, outside, inside):
    assert not ids(locate(heard(syllables(1.5), outside, 10), azimuth_range=sector))
    estimates = locate(heard(syllables(1.5), inside, 10), azimuth_range=sector)
    assert median_error(estimates, inside, 10) < 1


def test_a_level_sector_gives_the_azimuth_of_a_raised_talker(speech):
    assert median_error(locate(speech, elevation_range=(0, 0)), 37, 0) < 2
    assert not ids(locate(speech, elevation_range=(50, 90)))


@pytest.mark.parametrize("recorded", [False, True])
def test_a_loud_fan_is_whitened_out(recorded):
    fan, noise = Fan(160, -10, level=5), None
    if recorded:
        recorder = NoiseRecorder(8, RATE)
        recorder.push(scene(fan=fan, rt60=0.3, seed=1).samples)
        noise = recorder.profile()
    rendering = scene(talker(50, 10), fan=fan, rt60=0.3, duration=5)
    estimates = locate(rendering.samples, noise=noise, adapt=not recorded)
    assert len(ids(estimates)) == 1
    assert np.mean(errors_while_speaking(estimates, rendering.truth)[0] <= 5) > 0.85
    assert median_error(locate(rendering.samples, adapt=False), 160, -10) < 20


def test_a_steady_source_is_reported_until_it_is_learned():
    samples = heard(0.05 * np.random.default_rng(0).standard_normal(7 * RATE), -40, 10)
    estimates = locate(samples)
    assert median_error(estimates[:25], -40, 10) < 1
    assert not ids(estimates[-10:])
    assert all(each.sources for each in locate(samples, adapt=False))


@pytest.mark.parametrize("frequencies", [[440], [1000], [2345], [700, 1900]])
def test_steady_tones_are_located_if_they_are_not_learned(frequencies):
    tones = 0.1 * np.sin(2 * np.pi * np.outer(np.arange(2 * RATE) / RATE, frequencies)).sum(axis=1)
    estimates = locate(heard(tones, 60, 20), adapt=False)
    assert all(len(each.sources) == 1 for each in estimates[5:])
    assert median_error(estimates, 60, 20) < 2


def test_options_change_while_running_and_a_bad_change_changes_nothing(speech):
    localiser = Localiser(sphere(), RATE)
    before = localiser.push(speech[:RATE])
    with pytest.raises(InputError, match="band 9000,12000 leaves too little"):
        localiser.configure(LocateOptions(band=(9000, 12000)))
    assert localiser.options == LocateOptions()
    localiser.configure(LocateOptions(band=(500, 3500), sources=1))
    after = localiser.push(speech[RATE:])
    assert ids(before) == ids(after) == {1}
    assert median_error(after, 37, 12) < 2


def test_a_gap_moves_the_clock_and_reset_starts_afresh(speech):
    localiser = Localiser(sphere(), RATE)
    first = localiser.push(speech[:RATE])
    localiser.skip(3600 * RATE)
    later = localiser.push(speech[RATE:])
    assert later[0].time == pytest.approx(3601 + first[0].time)
    assert ids(later) == {2}
    localiser.reset()
    assert strongest(localiser.push(speech[:RATE])).tolist() == strongest(first).tolist()


def test_audio_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match=r"8 microphones.*\(100, 6\)"):
        locate(np.zeros((100, 6)))
