"""Repairing anyone's stream of audio messages."""

from types import SimpleNamespace

import numpy as np
import pytest

from ghrtf_array.audio.timeline import RecordedTimeline
from ghrtf_array.errors import InputError
from ghrtf_array.nodes.feed import Feed
from ghrtf_array.nodes.options import FeedOptions

START = 10**18
BLOCK_NS = 10_000_000


def info(channels=2, rate=16000, form="S16LE", coding="wave"):
    fields = {"sample_rate": rate, "sample_format": form, "coding_format": coding}
    return SimpleNamespace(channels=channels, **fields)


def block(number, channels=2):
    """Return 10 ms whose samples say which block and channel they are."""
    return np.tile(10 * number + np.arange(channels), (160, 1)).astype("<i2").tobytes()


def feed_of(**options):
    feed = Feed(FeedOptions(**options), 2)
    feed.describe(info())
    return feed


def play(feed, numbers, stamps=None):
    """Send blocks one by one. Return (block, position in blocks, gap, restarts) for each piece."""
    stamps = [START + n * BLOCK_NS for n in numbers] if stamps is None else stamps
    pieces = []
    for number, stamp in zip(numbers, stamps, strict=True):
        feed.add(int(stamp), block(number))
        pieces += summary(feed.take(START))
    return pieces


def summary(pieces):
    return [(round(p.samples[0, 0] * 3276.8), p.position / 160, p.gap, p.restarts) for p in pieces]


@pytest.mark.parametrize("lost", [1, 5, 40])
def test_one_lost_message_is_a_gap_and_shifts_nothing(lost):
    feed = feed_of()
    pieces = play(feed, [n for n in range(50) if n != lost])
    assert all(number == position for number, position, _, _ in pieces)
    assert [(number, gap) for number, _, gap, _ in pieces if gap] == [(lost + 1, 160)]
    assert feed.timeline.stamp_ns(45 * 160 + 16) == START + 45 * BLOCK_NS + 1_000_000


def test_duplicates_are_dropped():
    feed = feed_of()
    pieces = play(feed, [0, 0, 1, 2, 1, 2, 3])
    assert [piece[:3] for piece in pieces] == [(n, n, 0) for n in range(4)]
    assert feed.repeats.count == 3


def test_a_looping_bag_starts_afresh_each_time():
    feed = feed_of()
    pieces = play(feed, [*range(40)] * 3)
    assert pieces == [(n, n, 0, n == 0) for n in range(40)] * 3
    assert (feed.restarts, feed.repeats.count) == (2, 0)


@pytest.mark.parametrize("burst", [1, 8])
def test_stamps_that_jitter_make_no_gaps_and_come_out_smooth(burst):
    feed, given = feed_of(), []
    times = np.repeat(np.arange(burst - 1, 800, burst), burst) * BLOCK_NS
    late = np.random.default_rng(0).exponential(5e6, 800).astype(int)
    for number, stamp in enumerate(np.maximum.accumulate(START + times + late)):
        assert play(feed, [number], [stamp]) == [(number, number, 0, number == 0)]
        given.append(feed.timeline.stamp_ns(160 * number) - START)
    assert np.abs(np.diff(given) / BLOCK_NS - 1).max() < 0.1
    assert abs(given[-1] - 799 * BLOCK_NS) < 50e6
    assert play(feed, [900])[0][2] == pytest.approx(16000, abs=800)


@pytest.mark.parametrize("lost", [3, 19])
def test_a_node_and_a_bag_find_the_same_dropout_among_jitter(lost):
    numbers = np.delete(np.arange(400), range(200, 200 + lost))
    late = np.random.default_rng(0).exponential(2e6, len(numbers)).astype(int)
    stamps = (START + numbers * BLOCK_NS + late).tolist()
    feed, recorded = feed_of(), RecordedTimeline(16000, stamps[0])
    pieces = play(feed, numbers, stamps)
    *_, (last, _) = recorded.place((stamp, 160, None) for stamp in stamps)
    assert (feed.gaps, recorded.gaps) == (1, 1)
    assert feed.missing_seconds == pytest.approx(lost / 100)
    assert pieces[-1][1] == last / 160 == 399
    assert abs(feed.timeline.stamp_ns(last) - START - 399 * BLOCK_NS) < 10e6


@pytest.mark.parametrize(("stated", "given"), [(48000, 16000), (16000, 48000)])
def test_of_two_rates_the_one_at_which_the_data_come_counts(stated, given, caplog):
    feed = Feed(FeedOptions(raw_rate=given), 2)
    feed.describe(info(rate=stated))
    assert feed.sample_rate == given
    play(feed, range(100))
    assert feed.sample_rate == 16000
    assert ("not of the raw_ parameters" in caplog.text) == (given != 16000)


def test_audio_with_no_stamps_is_timed_by_its_arrival():
    feed = feed_of()
    for number in (0, 1, 1):
        feed.add(None, block(number))
    assert [piece[0] for piece in summary(feed.take(START))] == [0, 1, 1]
    assert feed.timeline.stamp_ns(480) == START


def test_audio_with_no_stamps_that_comes_slowly_has_no_gaps():
    feed = feed_of()
    for number in range(300):
        feed.add(None, block(number))
        assert [piece.gap for piece in feed.take(START + 2 * number * BLOCK_NS)] == [0]


def test_old_audio_is_dropped_and_said_to_be(caplog):
    feed = feed_of(max_delay=0.1)
    play(feed, [0])
    for number in range(1, 101):
        feed.add(START + number * BLOCK_NS, block(number))
    pieces = summary(feed.take(START))
    assert pieces[0] == (90, 90, 89 * 160, False)
    assert pieces[-1][:2] == (100, 100)
    assert feed.dropped_seconds == pytest.approx(0.89)
    assert caplog.text.count("oldest is dropped") == 1


def test_a_message_longer_than_max_delay_is_kept_and_cut():
    feed = feed_of(max_delay=0.1)
    feed.add(START, block(1) * 100)
    pieces = list(feed.take(START))
    assert sum(len(piece.samples) for piece in pieces) == 16000
    assert [piece.position for piece in pieces] == list(range(0, 16000, 512))


def test_audio_waits_for_a_late_format_but_not_without_bound():
    feed = Feed(FeedOptions(max_delay=600), 2)
    assert play(feed, range(2500)) == []
    feed.describe(info())
    assert [piece[0] for piece in summary(feed.take(START))] == list(range(500, 2500))


def test_a_new_format_starts_a_new_timeline_but_a_repeated_one_does_not():
    feed = feed_of()
    play(feed, [0, 1])
    feed.describe(info())
    assert play(feed, [2]) == [(2, 2, 0, False)]
    feed.describe(info(rate=48000, form="F32BE"))
    feed.add(START + 3 * BLOCK_NS, np.array([0.5, -0.25], ">f4").tobytes())
    (piece,) = feed.take(START)
    assert (piece.samples.tolist(), piece.restarts, feed.sample_rate) == (
        [[0.5, -0.25]],
        True,
        48000,
    )


def test_parameters_replace_audio_info_and_pick_channels():
    feed = Feed(FeedOptions(raw_rate=8000, raw_channels=6, channels=(5, 2)), 2)
    feed.describe(info(channels=1, rate=44100))
    feed.add(START, block(0, channels=6))
    (piece,) = feed.take(START)
    assert ((piece.samples[0] * 32768).tolist(), feed.sample_rate) == ([4, 1], 8000)


@pytest.mark.parametrize(
    ("described", "words"),
    [
        (info(coding="mp3"), "format:=wave"),
        (info(channels=6), "6 channels, but the array has 2 microphones. Choose"),
        (info(channels=1), "1 channel, but the array has 2"),
        (info(rate=0), "at 0 Hz"),
        (info(form="S17LE"), "not a known sample format"),
        (info(form="S24LE"), "not whole frames"),
    ],
)
def test_unusable_audio_is_explained_once_and_recovered_from(described, words, caplog):
    feed = feed_of()
    for _ in range(3):
        feed.describe(described)
        assert play(feed, [0]) == []
    assert words in feed.problem
    assert caplog.text.count(words) == 1
    feed.describe(info())
    assert play(feed, [7]) == [(7, 0, 0, True)]
    assert feed.problem is None


def test_parameters_that_cannot_work_are_refused_at_once():
    with pytest.raises(InputError, match="picks 3, but the array has 2"):
        Feed(FeedOptions(channels=(1, 2, 3)), 2)
    with pytest.raises(InputError, match="4 channels, so no channel 5"):
        Feed(FeedOptions(raw_rate=16000, raw_channels=4, channels=(1, 5)), 2)


def test_loopback_channels_follow_the_microphones():
    options = FeedOptions(channels=(3, 2), raw_rate=16000, raw_channels=4)
    feed = Feed(options, 2, loopback=(1,))
    feed.add(10**9, np.array([1, 2, 3, 4], "<i2").tobytes())
    (piece,) = feed.take(10**9)
    assert (32768 * piece.samples).tolist() == [[3, 2, 1]]
