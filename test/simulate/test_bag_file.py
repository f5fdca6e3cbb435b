"""The bags that we write, as other libraries read them."""

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader
from rosbags.rosbag1 import Reader
from support import bags

from ghrtf_array.audio.stream import SIMULATED_START_NS as START_NS
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.truth import TrueSource, Truth
from ghrtf_array.evaluate.truth_search import load_truth
from ghrtf_array.recordings.bags.layouts import standard_types
from ghrtf_array.simulate.bag_file import write_bag

SAMPLES = bags.noise(1.01, channels=4)
WALKER = TrueSource("walker 1", np.array([0, 1.0]), from_angles([170, -170], 20))
TRUTH = Truth((WALKER.during([(0.03, 0.42), (0.67, 1)]), TrueSource.fixed("2", from_angles(90, 0))))


def test_the_mcap_library_reads_back_audio_format_stamps_and_truth(tmp_path):
    write_bag(tmp_path / "scene", SAMPLES / 32768, 16000, TRUTH, frame="skull")
    topics = {}
    with (tmp_path / "scene" / "scene.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append(message)

    audio, (info,) = topics["/audio_stamped"], topics["/audio_info"]
    assert b"".join(message.audio.data for message in audio) == SAMPLES.tobytes()
    assert (info.channels, info.sample_rate, info.sample_format) == (4, 16000, "S16LE")
    stamps = [m.header.stamp.sec * 10**9 + m.header.stamp.nanosec - START_NS for m in audio]
    assert stamps == [16_000_000 * number for number in range(64)]
    assert audio[0].header.frame_id == "skull"
    assert [m.vector.y for m in topics["/truth/source_2"]] == [1] * 12
    described = yaml.safe_load((tmp_path / "scene" / "metadata.yaml").read_text())
    assert described["rosbag2_bagfile_information"]["relative_file_paths"] == ["scene.mcap"]


@pytest.mark.parametrize("name", ["a", "a.mcap", "é #1?/a #2.db3", "a.bag"])
def test_every_kind_comes_back_the_same_and_leaves_nothing_else(name, tmp_path):
    path = tmp_path / name
    for samples in (SAMPLES[::-1], SAMPLES):
        write_bag(path, samples / 32768, 16000, TRUTH)
    assert list(path.parent.iterdir()) == [path]
    np.testing.assert_array_equal(bags.read(path), SAMPLES)
    times = np.arange(0.005, 1, 0.01)
    back = load_truth(path, None, START_NS)
    np.testing.assert_allclose(back.at(times)[:, ::-1], TRUTH.at(times), atol=1e-6)
    assert back.marks_activity


def test_rosbags_accepts_the_folders_hashes_and_counts(tmp_path):
    write_bag(tmp_path / "a", SAMPLES / 32768, 16000)
    with AnyReader([tmp_path / "a"]) as reader:
        assert reader.message_count == len(list(reader.messages())) == 65


def test_ros1_checksums_are_those_of_real_ros(shared_data):
    with Reader(shared_data / "bags" / "ros1_wave.bag") as reader:
        (real,) = reader.connections
    assert standard_types(ros1=True).generate_msgdef(real.msgtype)[1] == real.digest


def test_another_bag_is_not_mixed_with_ours(tmp_path):
    folder = bags.write_folder(tmp_path / "a", bags.audio_entries(SAMPLES))
    with pytest.raises(InputError, match="holds another bag"):
        write_bag(folder, SAMPLES / 32768, 16000)


def test_a_failure_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="up to 255 channels"):
        write_bag(tmp_path / "a", np.zeros((10, 256)), 16000)
    assert not list(tmp_path.iterdir())
