"""Stamps of a faultless card, under clocks that are set, stopped, started late and reset."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support.properties import seeded

from ghrtf_array.audio.clock_follower import (
    LONGEST_SIMULATED_SLEW,
    LONGEST_SLEW,
    ClockFollower,
    Reading,
)
from ghrtf_array.audio.sample_clock import SampleClock
from ghrtf_array.audio.timeline import LiveTimeline

RATE, FRAMES = 16000, 512
BLOCK = FRAMES / RATE
BOOT = 1000.0


def stamped(clock_at, seconds, longest_slew=LONGEST_SLEW, tick=1e-9):
    """Return each block's stamp and the clock's true time at its start, and the problems said."""
    starts = np.arange(0, seconds, BLOCK)
    arrivals = starts + BLOCK + np.random.default_rng(0).exponential(0.001, len(starts))
    readings = np.floor(clock_at(arrivals) / tick) * tick
    counter, follower = SampleClock(RATE), ClockFollower(longest_slew)
    stamps, problems, samples = [], [], np.zeros((FRAMES, 1))
    for arrival, followed in zip(arrivals.tolist(), readings.tolist(), strict=True):
        reading = Reading(round(followed * 1e9), round((BOOT + arrival) * 1e9))
        follower.note(reading)
        blocks = counter.push(samples, reading.steady_ns)
        stamps += [follower.stamp(block.stamp_ns, BLOCK) / 1e9 for block in blocks]
        problems.append(follower.problem)
    assert counter.losses == 0
    return np.array(stamps), clock_at(starts), problems


def history(start, stretches):
    """Return a clock of stretches (seconds, the step at their start, speed). Then it runs true."""

    def clock_at(times):
        result, began = start + times, 0.0
        for seconds, step, speed in stretches:
            result = result + step * (times >= began)
            result = result + (speed - 1) * np.clip(times - began, 0, seconds)
            began += seconds
        return result

    return clock_at


STEPS = st.sampled_from([0, 0.02, 0.1, 0.3, 1, 5, 9, 11, 600, 1e5])
STRETCHES = st.lists(
    st.tuples(
        st.floats(0.05, 6),
        STEPS | STEPS.map(lambda step: -step),
        st.sampled_from([1, 1, 0, 0.2, 0.97, 2]),
    ),
    max_size=5,
)


@seeded(60)
@given(STRETCHES, st.booleans(), st.sampled_from([1e-9, 0.001, 0.025, 0.1]))
@example([(2, 0, 1), (3, -5, 1), (3, 5, 1)], False, 1e-9)
@example([(2.5, 0, 1), (2.5, 0.02, 2)], True, 1e-9)
@example([(2, 0, 1), (1, -600, 1)], True, 0.001)
def test_whatever_the_clock_did_stamps_return_to_its_time_and_speed(stretches, simulated, tick):
    slew = LONGEST_SIMULATED_SLEW if simulated else LONGEST_SLEW
    calm = sum(seconds for seconds, _, _ in stretches) + 2 * slew + 1.5
    stamps, true, problems = stamped(history(1e6, stretches), calm + 10, slew, tick)
    settled = slice(round(calm / BLOCK), None)
    assert np.abs(stamps - true)[settled].max() < 0.045 + min(tick, BLOCK) / 2
    # What is left, under 40 ms, is smoothed out at 0.7 %, which takes up to 6 s more.
    assert np.median(np.diff(stamps[-round(4 / BLOCK) :])) == pytest.approx(
        BLOCK, rel=8e-3 if tick > BLOCK else 1.6e-3
    )
    assert set(problems[settled]) == {None}
    steps = np.diff(stamps)
    assert np.all((steps > 0.49 * BLOCK) | (steps < BLOCK - slew + 1e-3))


def test_stamps_never_go_back_when_the_system_clock_does():
    stamps, true, problems = stamped(history(BOOT, [(3.2, 0, 1), (1, -5, 1)]), 64)
    assert np.diff(stamps).min() > 0
    assert stamps[-1] == pytest.approx(true[-1], abs=0.01)
    assert "set back" in problems[150]


@pytest.mark.parametrize("first", [0.001, 12, 1.7e9])
def test_a_clock_that_starts_late_is_said_to_stand_and_is_then_followed_for_ten_minutes(first):
    clock_at = history(0, [(8, 0, 0), (1, first, 1)])
    stamps, true, problems = stamped(clock_at, 600, LONGEST_SIMULATED_SLEW, 0.001)
    assert "Publish /clock" in problems[240]
    assert np.diff(stamps[:240]) == pytest.approx(BLOCK, rel=1e-3)
    assert np.abs(stamps - true)[255:].max() < 0.003


@pytest.mark.parametrize("jump", [0.5, 3, 600])
def test_a_simulators_reset_is_followed_at_once(jump):
    clock_at = history(700, [(4, 0, 1), (1, -jump, 1)])
    stamps, true, _ = stamped(clock_at, 8, LONGEST_SIMULATED_SLEW, 0.001)
    assert np.abs(stamps - true)[round(4 / BLOCK) + 1 :].max() < 0.003


def test_a_reading_that_was_interrupted_moves_no_stamp():
    def clock_at(times):
        return BOOT + times - 0.02 * (np.arange(len(times)) % 7 == 6)

    stamps, _, _ = stamped(clock_at, 20)
    assert np.abs(stamps - BOOT - BLOCK * np.arange(len(stamps))).max() < 0.001


@pytest.mark.parametrize("step", [-5e-4, 5e-4])
def test_a_clock_that_is_nudged_ten_times_a_second_is_followed_with_no_gap(step):
    """A virtual machine's clock is brought back to its host's in this way."""
    stamps, true, _ = stamped(lambda times: BOOT + times + step * np.floor(10 * times), 60)
    assert np.abs(stamps - true).max() < 0.006
    nanoseconds = np.round(stamps * 1e9).astype(int).tolist()
    timeline = LiveTimeline(RATE, nanoseconds[0])
    for stamp in nanoseconds:
        assert timeline.place(stamp, FRAMES) == 0
    assert timeline.stamp_ns(timeline.frames - FRAMES) == pytest.approx(nanoseconds[-1], abs=1e3)
