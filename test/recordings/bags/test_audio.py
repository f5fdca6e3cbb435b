"""Audio messages, their formats, and their times."""

from functools import cache

import numpy as np
import pytest
from rosbags.rosbag1 import Reader
from support import bags
from support.bags import BLOCK, RATE, header, read, write_mcap, write_ros1

from ghrtf_array.audio.timeline import RecordedTimeline
from ghrtf_array.errors import InputError
from ghrtf_array.recordings.audio_files import write_audio
from ghrtf_array.recordings.inputs import open_audio

SAMPLES = bags.noise(1, channels=3)


def frame_message(name, convert):
    def fields(time, block):
        sizes = {"channel_count": 3, "sampling_frequency": RATE, "frame_sample_count": len(block)}
        return {"header": header(time), "format": name, "data": convert(block).tobytes(), **sizes}

    return "audio_utils_msgs/msg/AudioFrame", fields


def typed_message(name, constant, convert):
    def fields(time, block):
        info = {"format": constant, "channels": 3, "rate": RATE, "chunk": len(block)}
        data = {name: convert(block).ravel().tolist()}
        return {"header": header(time), "audio": {"audio_data": data, "info": info}}

    return "audio_common_msgs/msg/AudioStamped", fields


def nao(time, block):
    data = block.ravel().tolist()
    return {"header": header(time), "frequency": RATE, "channel_map": b"\1\2\3", "data": data}


def foxglove(time, block):
    sizes = {"sample_rate": RATE, "number_of_channels": 3}
    stamp = header(time)["stamp"]
    return {"timestamp": stamp, "data": block.tobytes(), "format": "pcm-s16", **sizes}


def three_bytes(block):
    return (block.astype("<i4") << 8).view(np.uint8).reshape(-1, 4)[:, :3]


MESSAGES = {
    "mgonzs13 int16": typed_message("int16_data", 8, lambda b: b),
    "mgonzs13 int32": typed_message("int32_data", 2, lambda b: b.astype(int) << 16),
    "mgonzs13 float": typed_message("float32_data", 1, lambda b: b / 32768),
    "signed_16": frame_message("signed_16", lambda b: b),
    "unsigned_16": frame_message("unsigned_16", lambda b: (b.astype(int) + 32768).astype("<u2")),
    "signed_24": frame_message("signed_24", three_bytes),
    "signed_padded_24": frame_message("signed_padded_24", lambda b: b.astype("<i4") << 8),
    "signed_32": frame_message("signed_32", lambda b: b.astype("<i4") << 16),
    "double": frame_message("double", lambda b: b / 32768),
    "nao": ("naoqi_bridge_msgs/msg/AudioBuffer", nao),
    "foxglove": ("foxglove_msgs/msg/RawAudio", foxglove),
}


@pytest.mark.parametrize("container", ["defined", "undefined", "ros1"])
@pytest.mark.parametrize("name", MESSAGES)
def test_every_message_gives_the_samples_at_its_stamps(name, container, tmp_path):
    kind, fields = MESSAGES[name]
    short = SAMPLES[: 4 * BLOCK]
    entries = [(time + 5, "/mic", kind, fields(time, block)) for time, block in bags.blocks(short)]
    if container == "ros1":
        path = write_ros1(tmp_path / "a.bag", entries)
    else:
        path = write_mcap(tmp_path / "a.mcap", entries, definitions=container == "defined")
    np.testing.assert_array_equal(read(path), short)
    with open_audio(path) as stream:
        assert (stream.start_ns, stream.sample_rate) == (bags.START, RATE)


@pytest.mark.parametrize(("advance", "scale"), [(512, 1), (160, 1), (160, 2**-15)])
def test_hark_frames_that_may_overlap(advance, scale, tmp_path):
    entries = []
    for first in range(0, len(SAMPLES) - 512, advance):
        channels = [{"wavedata": (c * scale).tolist()} for c in SAMPLES[first : first + 512].T]
        fields = {"header": header(first / RATE), "nch": 3, "length": 512, "src": channels}
        entries.append((first / RATE, "/HarkWave", "hark_msgs/msg/HarkWave", fields))
    path = write_ros1(tmp_path / "a.bag", entries)
    with pytest.raises(InputError, match=r"would fit --raw-rate 16000\.$"):
        read(path)
    np.testing.assert_array_equal(read(path, raw_rate=RATE), SAMPLES[: advance * len(entries)])


def test_the_bags_own_definition_counts_over_ours(tmp_path, monkeypatch):
    kind = "audio_utils/msg/AudioFrame"
    layout = "uint8[] data\nuint32 sampling_frequency\nuint32 channel_count\nstring format"
    monkeypatch.setitem(bags.OWN_TYPES, kind, {kind: layout})
    fields = MESSAGES["signed_16"][1]
    entries = [(time, "/mic", kind, fields(time, block)) for time, block in bags.blocks(SAMPLES)]
    np.testing.assert_array_equal(read(write_mcap(tmp_path / "a.mcap", entries)), SAMPLES)


def test_a_definition_in_idl(tmp_path, monkeypatch):
    kind, fields = "other_msgs/msg/AudioData", "uint32 extra\nuint8[] data"
    monkeypatch.setitem(bags.OWN_TYPES, kind, {kind: fields})
    encode = bags.encoder(kind)
    entries = [(t, "/a", kind, encode({"data": b.tobytes()})) for t, b in bags.blocks(SAMPLES)]
    idl = (
        f"{'=' * 80}\nIDL: {kind}\nmodule other_msgs {{ module msg {{\n"
        "struct AudioData { uint32 extra; sequence<uint8> data; }; }; };\n"
    )
    monkeypatch.setattr(bags, "definition", lambda _: idl)
    path = write_mcap(tmp_path / "a.mcap", entries)
    np.testing.assert_array_equal(read(path, raw_rate=RATE, raw_channels=3), SAMPLES)


def test_the_stamped_twin_is_chosen_by_itself(tmp_path):
    path = write_mcap(
        tmp_path / "a.mcap", bags.audio_entries(SAMPLES) + bags.bare_entries(-SAMPLES)
    )
    np.testing.assert_array_equal(read(path), SAMPLES)
    np.testing.assert_array_equal(read(path, topic="audio"), -SAMPLES)


def test_several_topics_are_listed_and_each_has_its_own_format(tmp_path):
    beam = bags.audio_entries(SAMPLES[:, :1].copy(), "/beam/audio_stamped")
    path = write_mcap(tmp_path / "a.mcap", bags.audio_entries(SAMPLES) + beam)
    with pytest.raises(InputError, match=r"/audio_stamped \(50 .*/beam/audio_stamped.*--topic"):
        read(path)
    with pytest.raises(
        InputError, match=r"no audio on /mic\. Choose a --topic from /audio_stamped"
    ):
        read(path, topic="/mic")
    np.testing.assert_array_equal(read(path, topic="/beam/audio_stamped"), SAMPLES[:, :1])


def test_a_format_that_is_announced_late_holds_from_the_start(tmp_path):
    entries = [*bags.audio_entries(SAMPLES)[1:], bags.info_entry(3, time=0.9)]
    np.testing.assert_array_equal(read(write_mcap(tmp_path / "a.mcap", entries)), SAMPLES)


def test_a_change_of_format_ends_the_audio_with_a_warning(tmp_path, caplog):
    entries = [*bags.audio_entries(SAMPLES), bags.info_entry(1, time=0.51)]
    samples = read(write_mcap(tmp_path / "a.mcap", entries))
    np.testing.assert_array_equal(samples, SAMPLES[: RATE // 2])
    assert "to 1 x S16LE at 16000 Hz, 0.5 s into the bag" in caplog.text


def test_flags_correct_a_format_that_is_stated_wrongly(tmp_path, caplog):
    entries = [bags.info_entry(3, sample_rate=48000), *bags.audio_entries(SAMPLES)[1:]]
    np.testing.assert_array_equal(
        read(write_mcap(tmp_path / "a.mcap", entries), raw_rate=RATE), SAMPLES
    )
    assert not caplog.text


def test_the_bags_format_counts_over_flags_that_its_data_rate_belies(tmp_path, caplog):
    path = write_mcap(tmp_path / "a.mcap", bags.audio_entries(SAMPLES))
    assert read(path, raw_channels=1).shape == SAMPLES.shape
    assert "rather than the --raw flags" in caplog.text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({}, "does not state.*--raw-rate 16000 --raw-channels 3"),
        ({"raw_rate": 16000, "raw_channels": 2}, "96,000 bytes a second, but .* takes 64,000"),
        ({"raw_rate": 8000, "raw_channels": 3}, "takes 48,000.*--raw-rate 16000 --raw-channels 3"),
        ({"raw_rate": 16000, "raw_channels": 3, "raw_format": "F32LE"}, "takes 192,000"),
        ({"raw_rate": 16000, "raw_channels": 7}, "not whole frames"),
    ],
)
def test_flags_are_checked_against_the_data_rate(flags, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(write_mcap(tmp_path / "a.mcap", bags.bare_entries(SAMPLES)), **flags)


def test_other_codings_are_refused(tmp_path):
    entries = [*bags.bare_entries(SAMPLES), bags.info_entry(3, coding_format="flac")]
    with pytest.raises(InputError, match=r"is flac.*format:=wave"):
        read(write_mcap(tmp_path / "a.mcap", entries))


@pytest.mark.parametrize("definitions", [False, True])
@pytest.mark.parametrize("field", ["int16_data", "int24_data", "float32_data"])
def test_the_layout_of_mgonzs13_before_2_1(field, definitions, tmp_path, monkeypatch):
    convert = {
        "int16_data": lambda block: block,
        "int24_data": lambda block: np.frombuffer(three_bytes(block).tobytes(), "<i4"),
        "float32_data": lambda block: block / 32768,
    }
    kind, fields = typed_message(field, 0, convert[field])
    older = bags.OWN_TYPES[kind][bags.DATA].replace("int16[]", "int32[] int24_data\nint16[]")
    monkeypatch.setitem(bags.OWN_TYPES[kind], bags.DATA, older)
    for cached in ("types", "definition", "encoder"):
        monkeypatch.setattr(bags, cached, cache(getattr(bags, cached).__wrapped__))
    entries = [(t, "/audio", kind, fields(t, block)) for t, block in bags.blocks(SAMPLES)]
    bag = write_mcap(tmp_path / "a.mcap", entries, definitions)
    np.testing.assert_array_equal(read(bag), SAMPLES)


@pytest.mark.parametrize("stamps", ["exact", "zero", "constant", "none"])
def test_dropped_blocks_do_not_shift_what_follows(stamps, tmp_path, caplog):
    clock = {"zero": lambda _: None, "constant": lambda _: 7}.get(stamps, lambda time: time)
    info, *entries = bags.audio_entries(SAMPLES, clock=clock)
    entries = bags.bare_entries(SAMPLES) if stamps == "none" else entries
    dropped = [1, 20, 21, 22, 48]
    kept = [entry for number, entry in enumerate(entries) if number not in dropped]
    expected = SAMPLES.astype(float)
    expected.reshape(50, BLOCK, 3)[dropped] = np.nan
    np.testing.assert_array_equal(read(write_mcap(tmp_path / "a.mcap", [info, *kept])), expected)
    assert "3 gaps, the first at 0.02 s: 0.100 s of audio were dropped" in caplog.text


def test_stamps_count_over_late_receipts_and_repeats(tmp_path, caplog):
    entries = [(time + (time > 0.5), *rest) for time, *rest in bags.audio_entries(SAMPLES)]
    np.testing.assert_array_equal(
        read(write_mcap(tmp_path / "a.mcap", entries + entries[9::9])), SAMPLES
    )
    assert not caplog.text


def test_a_message_that_cannot_be_decoded_is_counted(tmp_path, caplog):
    entries = bags.audio_entries(SAMPLES)
    entries[10] = (*entries[10][:3], b"\0\1\0\0broken")
    assert np.isnan(read(write_mcap(tmp_path / "a.mcap", entries))[:, 0]).sum() == BLOCK
    assert "Only 49 of the 50 messages" in caplog.text


def placed(numbers, seconds):
    """Return the timeline, and where it puts blocks with these numbers and stamps, in blocks."""
    timeline = RecordedTimeline(RATE, bags.stamp(seconds[0]))
    blocks = ((bags.stamp(s), BLOCK, n) for n, s in zip(numbers, seconds, strict=True))
    return timeline, np.array([first for first, _ in timeline.place(blocks)]) / BLOCK


@pytest.mark.parametrize("jitter", [0.002, 0.008, 0.03])
def test_jitter_and_bursts_are_no_gaps_but_drops_among_them_are(jitter):
    numbers = np.delete(np.arange(3000), [*range(1000, 1010), *range(2000, 2025)])
    late = np.random.default_rng(0).exponential(jitter, len(numbers)) + 0.2 * (numbers % 500 == 250)
    timeline, places = placed(numbers, np.maximum.accumulate(numbers * 0.02 + late))
    assert (timeline.gaps, timeline.clock_steps) == (2, 0)
    assert np.mean(places == numbers) > 0.995
    assert places[-1] == numbers[-1]


def test_a_recorder_that_stalls_and_catches_up_has_lost_nothing():
    numbers = np.arange(1000)
    timeline, places = placed(
        numbers, np.where((numbers > 300) & (numbers < 500), 10, numbers / 50)
    )
    np.testing.assert_array_equal(places, numbers)
    assert timeline.clock_steps == 0


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_a_drifting_sound_card_has_no_gaps_and_stamps_still_find_their_samples(drift):
    numbers = np.arange(30000)
    timeline, places = placed(numbers, numbers * 0.02 * (1 + drift))
    np.testing.assert_array_equal(places, numbers)
    times = np.array([1.0, 300, 590])
    np.testing.assert_allclose(timeline.from_stamps(times * (1 + drift)), times, atol=0.003)


@pytest.mark.parametrize("jump", [-30, 86400 * 365])
def test_a_clock_that_is_set_leaves_no_gap(jump):
    numbers = np.arange(1000)
    timeline, places = placed(numbers, numbers * 0.02 + jump * (numbers >= 500))
    np.testing.assert_array_equal(places, numbers)
    assert (timeline.gaps, timeline.clock_steps) == (0, 1)
    if jump > 0:
        np.testing.assert_allclose(
            timeline.from_stamps(np.array([5, 15 + jump])), [5, 15], atol=1e-3
        )


@pytest.mark.parametrize("name", ["ros1_audio_300hz", "ros1_wave", "ros1_konnichiwa"])
def test_real_ros1_audio_is_what_the_library_reads(name, shared_data):
    path = shared_data / "bags" / f"{name}.bag"
    with Reader(path) as reader:
        expected = np.frombuffer(b"".join(data[4:] for _, _, data in reader.messages()), "<i2")
    samples = read(path, raw_rate=RATE, raw_channels=1)[:, 0]
    np.testing.assert_array_equal(samples[~np.isnan(samples)], expected)
    # Only the last is not continuous: it has three utterances.
    assert np.isnan(samples).any() == (name == "ros1_konnichiwa")
    if "300hz" in name:
        assert np.abs(np.fft.rfft(samples[-RATE:]))[50:].argmax() + 50 == pytest.approx(300, abs=1)


@pytest.mark.parametrize("name", ["a.wav", "a.mcap"])
def test_channels_are_picked_and_checked_alike_in_files_and_bags(name, tmp_path):
    write_audio(tmp_path / "a.wav", SAMPLES / 32768, RATE)
    write_mcap(tmp_path / "a.mcap", bags.audio_entries(SAMPLES))
    path = tmp_path / name
    np.testing.assert_array_equal(read(path, 2, channels=(3, 1)), SAMPLES[:, [2, 0]])
    for microphones, channels, words in [
        (2, (), "has 3 channels, but the array has 2 microphones.*--channels 1,2"),
        (4, (), "has 3 channels, but the array has 4 microphones"),
        (2, (1, 4), "no channel 4"),
        (2, (1, 1), "has 1 twice"),
        (2, (1,), "picks 1, but"),
    ]:
        with pytest.raises(InputError, match=words):
            read(path, microphones, channels=channels)
