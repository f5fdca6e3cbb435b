"""Impulse responses from recordings of the sweep."""

import numpy as np
import pytest
from scipy import signal

from ghrtf_array.hardware.sweep import GOOD_SNR, sweep_response, sweep_signal

ECHOES = np.zeros((400, 3))
ECHOES[[10, 13, 17], [0, 1, 2]] = 1, -0.5, 0.25
ECHOES[[200, 320, 390], [0, 1, 2]] = 0.3


def recording(rate=16000, delay=1.234, drift_ppm=0, volume=0.1, noise=1e-4):
    """The 48 kHz signal, from a player with its own clock, through `ECHOES`."""
    played = np.pad(sweep_signal(48000), (0, 9600))
    played = signal.resample(played, round(len(played) * rate / 48000 * (1 + drift_ppm * 1e-6)))
    heard = signal.fftconvolve(np.pad(played, (round(delay * rate), 0))[:, None], ECHOES, axes=0)
    return volume * heard + noise * np.random.default_rng(0).standard_normal(heard.shape)


@pytest.mark.parametrize(
    ("rate", "delay", "drift_ppm"),
    [(16000, 0, 0), (16000, 7.3, 255), (44100, 0.5, -102), (8000, 2, 1020)],
)
def test_the_response_is_found_at_any_delay_and_drift(rate, delay, drift_ppm):
    take = sweep_response(recording(rate, delay, drift_ppm), rate)
    assert take.drift * 1e6 == pytest.approx(drift_ppm, abs=3)
    assert take.typical_snr > 50
    assert not take.clipped
    frequencies = np.arange(200, min(7000, 0.45 * rate), 50)
    found, true = (
        np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(x))) / rate) @ x
        for x in (take.response, 0.1 * ECHOES)
    )
    turn = np.unwrap(np.angle(np.sum(found * true.conj(), axis=1)))
    latency = np.polyfit(frequencies, turn, 1)[0] * frequencies
    assert np.abs(found * np.exp(-1j * latency)[:, None] - true).max() < 0.004


def test_the_noise_figure_is_the_error_of_the_direct_sound():
    clean, noisy = (sweep_response(recording(noise=noise), 16000) for noise in (0, 0.05))
    band = signal.butter(4, (350, 5000), "band", fs=16000, output="sos")
    sound, error = (
        np.sum(signal.sosfiltfilt(band, x, axis=0)[416:544] ** 2, axis=0)
        for x in (clean.response, noisy.response - clean.response)
    )
    assert noisy.snr == pytest.approx(10 * np.log10(sound / error), abs=2.5)


@pytest.mark.parametrize(("volume", "limit"), [(1.2, 1.0), (0.5, 0.25)])
def test_clipping_is_seen_at_full_scale_and_below(volume, limit):
    assert sweep_response(np.clip(recording(volume=volume), -limit, limit), 16000).clipped


def test_a_dropout_spoils_a_take():
    broken = np.delete(recording(delay=0), slice(22000, 22100), axis=0)
    assert sweep_response(broken, 16000).typical_snr < GOOD_SNR


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros((90000, 3)),
        np.ones((5, 3)),
        recording(volume=0),
        recording(delay=0)[:40000],
        0.1 * np.outer(np.sin(2 * np.pi * 50 * np.arange(150000) / 16000), [1, 1, 1]),
        0.1 * np.outer(np.sin(2 * np.pi * 1000 * np.arange(150000) / 16000), [1, 1, 1]),
    ],
    ids=["zeros", "short", "hiss", "one sweep", "hum", "tone"],
)
def test_nothing_else_is_taken_for_the_sweep(samples):
    assert not sweep_response(samples, 16000).heard
