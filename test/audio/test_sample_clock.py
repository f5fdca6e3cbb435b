"""Stamps against a simulated card whose true times are known."""

import numpy as np
import pytest

from ghrtf_array.audio.sample_clock import SampleClock

RATE, FRAMES = 16000, 512
BLOCK = FRAMES / RATE
START = 1000.0


def stamped(true_starts, arrivals, overflows=()):
    """Return the clock, and the stamp of each block that it gave out, in seconds."""
    clock, blocks = SampleClock(RATE), []
    for index, arrival in enumerate(np.maximum.accumulate(arrivals)):
        samples = np.full((FRAMES, 1), index)
        blocks += clock.push(samples, round(arrival * 1e9), index in overflows)
    assert [block.samples[0, 0] for block in blocks] == list(range(len(true_starts)))
    return clock, np.array([block.stamp_ns for block in blocks]) / 1e9


def jittered(true_starts):
    return true_starts + BLOCK + np.random.default_rng(0).exponential(0.003, len(true_starts))


@pytest.mark.parametrize("ppm", [-500, -50, 0, 200, 500])
def test_stamps_follow_a_drifting_card_for_ten_minutes(ppm):
    true = START + np.arange(round(600 / BLOCK)) * BLOCK * (1 + ppm * 1e-6)
    clock, stamps = stamped(true, jittered(true))
    assert np.abs(stamps - true).max() < 0.0025
    assert np.abs(np.diff(stamps) / BLOCK - 1).max() < 1.01e-3
    assert clock.losses == 0


@pytest.mark.parametrize("catch_up", [0, 0.002, 0.02])
def test_a_stall_that_loses_nothing_leaves_no_gap(catch_up):
    true = START + np.arange(400) * BLOCK
    arrivals = jittered(true)
    arrivals[100:] = np.maximum(arrivals[100:], arrivals[100] + 1 + catch_up * np.arange(300))
    clock, stamps = stamped(true, arrivals)
    assert np.abs(stamps - true).max() < 0.002
    assert clock.losses == 0


def test_a_device_that_delivers_in_bursts_is_stamped_evenly():
    true = START + np.arange(400) * BLOCK
    clock, stamps = stamped(true, np.repeat(true[3::4] + BLOCK, 4))
    assert np.abs(stamps - true).max() < 1e-6
    assert clock.losses == 0


@pytest.mark.parametrize(
    ("lost", "flagged"), [(0.01, True), (0.7, True), (0.06, False), (5, False)]
)
def test_a_loss_is_measured_whether_or_not_the_driver_tells(lost, flagged):
    true = START + np.arange(300) * BLOCK
    true[100:] += lost
    clock, stamps = stamped(true, jittered(true), [100] if flagged else [])
    assert np.abs(stamps - true).max() < 0.003
    assert (clock.losses, clock.lost_seconds) == (1, pytest.approx(lost, abs=0.003))


def test_late_blocks_before_an_overflow_keep_their_own_times():
    true = START + np.arange(300) * BLOCK
    true[103:] += 0.5
    arrivals = jittered(true)
    arrivals[100:103] = true[103]
    clock, stamps = stamped(true, arrivals, [103])
    assert np.abs(stamps - true).max() < 0.003
    assert clock.losses == 1


def test_a_new_stream_starts_after_the_old_one():
    clock = SampleClock(RATE, not_before_ns=5 * 10**9)
    blocks = [b for n in range(20) for b in clock.push(np.zeros((FRAMES, 1)), n * 32_000_000)]
    assert blocks[0].stamp_ns == 5 * 10**9
