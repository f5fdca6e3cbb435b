"""The streaming beam."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch
from support.properties import seeded
from support.scenes import RATE, in_pieces, scene, sphere, talker
from support.sphere_array import POSITIONS, RADIUS, heard

from ghrtf_array.directions import from_angles, sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.listen.faces import Beamformer
from ghrtf_array.listen.noise import NoiseRecorder
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.model.ideal import sphere_pressure
from ghrtf_array.simulate.scene import Fan

LOOK = (33.0, 14.0)
METHODS = ["max-directivity", "delay-and-sum", "mvdr"]


def beam(samples, rate=RATE, noise=None, sizes=None, **options):
    beamformer = Beamformer(sphere(), rate, BeamOptions(**{"look": LOOK, **options}), noise)
    pieces = in_pieces(samples, sizes) if sizes else [samples]
    return np.concatenate([*map(beamformer.push, pieces), beamformer.flush()])


def noise_of(seconds, rate=RATE):
    return 0.05 * np.random.default_rng(5).standard_normal(round(seconds * rate))


def gain(output, source, low, high):
    frequencies, (after, before) = welch(np.array([output, source]), RATE, nperseg=128)
    return 10 * np.log10(after / before)[(frequencies >= low) & (frequencies <= high)]


def decibels(signal, reference):
    return 20 * np.log10(np.std(signal) / np.std(reference))


def tone(frequency, seconds, rate=RATE):
    return 0.1 * np.sin(2 * np.pi * frequency * np.arange(round(seconds * rate)) / rate)


@pytest.mark.parametrize("method", METHODS)
def test_the_look_direction_passes_within_1_db_and_stays_aligned(method):
    source = noise_of(2)
    output = beam(heard(source, *LOOK), method=method)
    assert np.abs(gain(output, source, 100, 7500)).max() < 1
    assert decibels(output - source, source) < -15


def test_diffuse_noise_falls_by_7_db():
    """The field is summed from the exact series, and compared with the microphones' mean."""
    random, frames = np.random.default_rng(0), 1 << 15
    frequencies = np.fft.rfftfreq(256, 1 / RATE)
    pressure = sphere_pressure(RADIUS, POSITIONS, sphere_directions(300), frequencies)
    responses = np.fft.fftshift(np.fft.irfft(pressure, axis=0), axes=0)
    field = 0
    for response in responses.swapaxes(0, 1):
        source = 1e-3 * random.standard_normal(frames)
        field += np.fft.rfft(source)[:, None] * np.fft.rfft(response, frames, axis=0)
    field = np.fft.irfft(field, axis=0)
    frequencies, densities = welch(np.array([beam(field), *field.T]), RATE, nperseg=256)
    for low, high in ((500, 700), (700, 1000), (1000, 2000), (2000, 3000), (3000, 4000)):
        output, *microphones = densities[:, (frequencies >= low) & (frequencies <= high)].sum(1)
        assert 10 * np.log10(np.mean(microphones) / output) >= 7
    assert decibels(beam(field), beam(field, method="delay-and-sum")) < -0.5


@seeded(4)
@given(
    st.lists(st.integers(0, 3000), min_size=1, max_size=5).filter(lambda s: sum(s) > 50),
    st.sampled_from([RATE, 44100]),
)
def test_block_size_changes_nothing(sizes, rate):
    samples = 0.05 * np.random.default_rng(0).standard_normal((round(1.2 * rate), 8))
    options = {"rate": rate, "method": "mvdr", "post_filter": True}
    assert beam(samples, sizes=sizes, **options) == pytest.approx(
        beam(samples, **options), abs=1e-7
    )


@pytest.mark.parametrize(("rate", "output_rate"), [(8000, RATE), (44100, RATE), (48000, 48000)])
def test_any_rates_stay_aligned_with_under_48_ms_of_delay(rate, output_rate):
    samples = heard(tone(1000, 0.5, rate), *LOOK, rate=rate)
    beamformer = Beamformer(sphere(), rate, BeamOptions(look=LOOK, output_rate=output_rate))
    pieces = [beamformer.push(piece) for piece in in_pieces(samples, [10])]
    given_out = np.cumsum([len(piece) for piece in pieces]) / output_rate
    assert np.max(10 * np.arange(1, len(pieces) + 1) / rate - given_out) <= 0.036
    output, expected = np.concatenate([*pieces, beamformer.flush()]), tone(1000, 0.5, output_rate)
    assert output.dtype == np.float32
    assert decibels(output - expected, expected) < -25


@pytest.mark.parametrize("frames", [0, 1, 255, 256, 1537])
def test_short_input_comes_out_whole(frames):
    samples = 0.05 * np.random.default_rng(0).standard_normal((frames, 8))
    assert beam(samples, look=None) == pytest.approx(samples[:, 0], abs=1e-6)


def test_a_gap_is_silence_that_keeps_the_alignment():
    source = tone(700, 1)
    samples, beamformer = heard(source, *LOOK), Beamformer(sphere(), RATE, BeamOptions(look=LOOK))
    pieces = beamformer.push(samples[:5000]), beamformer.skip(3001), beamformer.push(samples[8001:])
    output = np.concatenate([*pieces, beamformer.flush()])
    assert not output[5000:8001].any()
    assert output[8300:-300] == pytest.approx(source[8300:-300], abs=0.005)


def test_turning_and_changing_options_make_no_click():
    beamformer, pieces = Beamformer(sphere(), RATE), []
    for step, samples in enumerate(in_pieces(heard(tone(500, 2), *LOOK), [1000])):
        beamformer.steer(from_angles(97 * step, 0))
        beamformer.configure(BeamOptions(method=METHODS[step % 3]))
        pieces.append(beamformer.push(samples))
    # A step would stand out in the third difference, which all but removes the tone.
    assert np.abs(np.diff(np.concatenate(pieces)[1000:], 3)).max() < 0.006


def test_the_beam_and_then_the_post_filter_turn_a_rival_down():
    rival = scene(talker(-90, voice=1), rt60=0.3).samples
    plain, filtered = beam(rival), beam(rival, post_filter=True)
    assert decibels(plain, rival) < -6
    assert decibels(filtered, plain) < -4
    wanted = scene(talker(*LOOK), snr=40)
    assert abs(decibels(beam(wanted.samples, post_filter=True), wanted.references)) < 1


@pytest.mark.parametrize("recorded", [False, True])
def test_mvdr_rejects_the_fan_best(recorded):
    samples, noise = scene(fan=Fan(120, 0, level=5), snr=30).samples, None
    if recorded:
        recorder = NoiseRecorder(8, RATE)
        recorder.push(scene(fan=Fan(120, 0, level=5), snr=30, seed=1).samples)
        noise = recorder.profile()
    assert decibels(beam(samples, noise=noise, method="mvdr")[RATE:], beam(samples)[RATE:]) < -6


def test_a_dead_channel_and_nan_leave_the_beam_sound():
    source = noise_of(2)
    samples = heard(source, *LOOK)
    samples[:, 4] = 0
    samples[3000:3100] = np.nan
    output = beam(samples, method="mvdr", post_filter=True)
    assert np.isfinite(output).all()
    assert np.abs(gain(output[RATE:], source[RATE:], 100, 7500)).max() < 1


@pytest.mark.parametrize("method", METHODS)
def test_silence_gives_silence(method):
    assert not beam(np.zeros((2 * RATE, 8)), method=method, post_filter=True).any()


def test_bad_requests_are_refused():
    beamformer = Beamformer(sphere(), RATE)
    with pytest.raises(InputError, match="finite, non-zero"):
        beamformer.steer(np.zeros(3))
    with pytest.raises(InputError, match="output_rate cannot change"):
        beamformer.configure(BeamOptions(output_rate=48000))
    with pytest.raises(InputError, match="elevation from -90 to 90"):
        BeamOptions(look=(10, 120))
