"""Bags with a topic for each channel, as respeaker_ros records them."""

import numpy as np
import pytest
from support import bags
from support.bags import BLOCK, RATE, read, write_mcap, write_ros1

from ghrtf_array.errors import InputError

SAMPLES = bags.noise(1, channels=3)
NUMBERS = (1, 2, 10)


def channels(stamped=False):
    """Return each channel's entries, received a little after the last channel's."""
    made = []
    for column, number in enumerate(NUMBERS):
        samples, topic = SAMPLES[:, [column]], f"/audio/channel{number}"
        entries = bags.bare_entries(samples, topic)
        if stamped:
            entries = bags.audio_entries(samples, f"{topic}_stamped")[1:]
        made.append([(time + column / 2000, *rest) for time, *rest in entries])
    return made


def joined(tmp_path, parts, topic="/audio/channel*", **options):
    bag = write_ros1(tmp_path / "a.bag", [entry for part in parts for entry in part])
    return read(bag, topic=topic, raw_rate=RATE, **options)


@pytest.mark.parametrize(
    ("topic", "picked", "columns"),
    [
        ("/audio/channel*", (), [0, 1, 2]),
        ("audio/channel[1-2]", (), [0, 1]),
        ("/audio/channel10, /audio/channel1", (), [2, 0]),
        ("/audio/channel*", "2-3", [1, 2]),
    ],
)
def test_topics_become_channels_in_order(tmp_path, caplog, topic, picked, columns):
    processed = bags.bare_entries(SAMPLES[:, :1] // 2, "/audio")
    samples = joined(tmp_path, [*channels(), processed], topic, channels=picked)
    np.testing.assert_array_equal(samples, SAMPLES[:, columns])
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("stamped", [False, True])
def test_a_late_start_a_drop_and_a_burst_do_not_shift_one_channel(tmp_path, stamped):
    parts = channels(stamped)
    parts[0][30:34] = [(parts[0][33][0] + n / 1e5, *e[1:]) for n, e in enumerate(parts[0][30:34])]
    del parts[1][20:22], parts[2][:3]
    expected = SAMPLES.astype(float)
    expected[20 * BLOCK : 22 * BLOCK] = np.nan
    np.testing.assert_array_equal(joined(tmp_path, parts), expected[3 * BLOCK :])


def test_a_channel_that_stops_or_is_out_of_step_is_warned_of(tmp_path, caplog):
    parts = channels()
    parts[1] = [(time + 0.008, *rest) for time, *rest in parts[1][:15]]
    assert len(joined(tmp_path, parts)) == 15 * BLOCK
    assert "/audio/channel2 in" in caplog.text
    assert "do not come together" in caplog.text


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ([(time + 5, *rest) for time, *rest in channels()[1]], "never have messages at one time"),
        (channels(stamped=True)[1], "differ in format or in having stamps"),
        ([(0.01, "/audio/channel2", bags.DATA, {"data": bytes(BLOCK)})], "differ in length"),
    ],
    ids=range(3),
)
def test_topics_of_different_recordings_are_refused(tmp_path, second, words):
    with pytest.raises(InputError, match=words):
        joined(tmp_path, [channels()[0], second])


def test_the_pattern_is_offered(tmp_path):
    bag = write_mcap(tmp_path / "a.mcap", [entry for part in channels() for entry in part])
    with pytest.raises(InputError, match=r"--topic '/audio/channel\*'"):
        read(bag)
    with pytest.raises(InputError, match="twice"):
        read(bag, topic="/audio/channel1,/audio/channel*")
