"""Placing playback on the microphones' timeline, and sending the gains on with the audio."""

import numpy as np
import pytest
from support.scenes import RATE, sphere

from ghrtf_array.listen.echo.aligner import PlaybackAligner
from ghrtf_array.listen.echo.canceller import EchoCanceller
from ghrtf_array.listen.echo.gain_channel import GainChannel, with_gains
from ghrtf_array.listen.echo.status import EchoStatus
from ghrtf_array.listen.front_end import FrontEnd

RAMP = np.arange(1, RATE + 1, dtype=np.float32)[:, None]
STARTS = range(0, RATE, 320)


def placed(times, starts=STARTS):
    aligner = PlaybackAligner(1, RATE, RATE)
    for time, start in zip(times, starts, strict=True):
        aligner.add(time, RAMP[start : start + 320])
    return aligner


@pytest.mark.parametrize("stamps", ["jitter", "drift", "burst"])
def test_blocks_are_joined_whatever_their_stamps(stamps):
    exact, jitter = np.array(STARTS) / RATE, np.random.default_rng(0).uniform(0, 0.02, 50)
    times = {"jitter": exact + jitter - jitter[0], "drift": 1.001 * exact, "burst": 0 * exact}
    np.testing.assert_array_equal(placed(0.5 + times[stamps]).take(8000, RATE), RAMP)


def test_a_lost_block_leaves_a_gap_of_its_own_length():
    starts = [start for start in STARTS if start != 3200]
    expected = np.where((RAMP > 3200) & (RAMP <= 3520), 0, RAMP)
    np.testing.assert_array_equal(placed(np.array(starts) / RATE, starts).take(0, RATE), expected)


def test_late_playback_keeps_its_place_and_is_counted():
    aligner = PlaybackAligner(1, RATE, RATE)
    assert not aligner.take(0, 4000).any()
    aligner.add(0.0, RAMP)
    np.testing.assert_array_equal(aligner.take(4000, 100), RAMP[4000:4100])
    assert aligner.late_seconds == 0.25


@pytest.mark.parametrize(("delay", "moved"), [(-0.01, -960), (0.54, 4640), (0.002, 0), (0.48, 0)])
def test_a_delay_out_of_range_is_moved_once(delay, moved):
    aligner = placed(np.array(STARTS) / RATE)
    aligner.take(0, 100)
    for _ in range(2):
        aligner.recentre(EchoStatus(20.0, delay, 0.0))
    assert aligner.take(8000, 1) == RAMP[8000 - moved]


def test_an_echo_that_drifts_ahead_of_its_playback_is_cancelled_again(room):
    heard = room.echo(delay=0.0002, drift=-200) + room.noise
    aligner, canceller, left = PlaybackAligner(1, RATE, RATE), EchoCanceller(8, 1, RATE), []
    aligner.add(0.0, room.playback())
    for start in range(0, len(heard), 1000):
        aligner.recentre(canceller.status)
        left.append(canceller.push(heard[start : start + 1000], aligner.take(start, 1000)))
    assert (aligner.shifts, canceller.status.delay) == (1, pytest.approx(0.05, abs=0.005))
    residual = (np.concatenate(left) - room.noise)[-2 * RATE :]
    assert residual.std() < 0.1 * heard[-2 * RATE :].std()


@pytest.mark.parametrize("between_hops", [0, 100])
def test_the_gains_channel_hides_what_the_canceller_does(room, between_hops):
    canceller, channel = EchoCanceller(8, 1, RATE), GainChannel(RATE)
    front, least = FrontEnd(sphere(), RATE, gives_frames=False), 1.0
    for start in range(0, RATE, 512):
        now = slice(start, start + 512)
        cleaned = canceller.push(room.echo()[now] + room.noise[now], room.playback()[now])
        gains = canceller.gains(start - 256, 2)
        least = min(least, gains.mean())
        for block in front.push(channel.strip(start, with_gains(cleaned, gains))):
            position = block.frames.position + between_hops
            ours, theirs = (each.gains(position, 6) for each in (channel, canceller))
            np.testing.assert_array_equal(ours[:, 1:-1], theirs[:, 1:-1])
    assert least < 0.5
