"""Every kind of bag file, whole and damaged."""

import os
import shutil
import sqlite3
import struct
import subprocess
import sys
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType
from support import bags
from support.bags import read, write_folder, write_mcap, write_ros1
from support.properties import damaged, seeded

from ghrtf_array.errors import InputError
from ghrtf_array.recordings.bags.bag import Bag

SAMPLES = bags.noise(2)
STRANGERS = [(t / 4, "/secret", "acme_msgs/msg/Secret", {"word": "x"}) for t in range(8)]
ENTRIES = bags.audio_entries(SAMPLES) + STRANGERS


def without_definitions(folder):
    with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database:
        database.execute("DROP TABLE message_definitions")
    return folder


WRITERS = {
    "mcap zstd": lambda p, e: write_mcap(p / "a.mcap", e),
    "mcap lz4": lambda p, e: write_mcap(p / "a.mcap", e, compression=CompressionType.LZ4),
    "mcap plain": lambda p, e: write_mcap(p / "a.mcap", e, compression=CompressionType.NONE),
    "mcap unchunked": lambda p, e: write_mcap(p / "a.mcap", e, use_chunking=False),
    "mcap no index": lambda p, e: write_mcap(p / "a.mcap", e, index_types=IndexType.NONE),
    "mcap no summary": lambda p, e: write_mcap(
        p / "a.mcap", e, use_statistics=False, repeat_channels=False, repeat_schemas=False
    ),
    "mcap no definitions": lambda p, e: write_mcap(p / "a.mcap", e, definitions=False),
    "mcap misnamed": lambda p, e: write_mcap(p / "recording.dat", e),
    "mcap folder": lambda p, e: write_folder(p / "a", e, "MCAP", "STORAGE"),
    "mcap file zstd": lambda p, e: write_folder(p / "a", e, "MCAP", "FILE"),
    "sqlite folder": lambda p, e: write_folder(p / "a", e).rename(p / "bag é #1?"),
    "sqlite metadata": lambda p, e: write_folder(p / "a", e) / "metadata.yaml",
    "sqlite file": lambda p, e: write_folder(p / "a", e) / "a.db3",
    "sqlite no definitions": lambda p, e: without_definitions(write_folder(p / "a", e)),
    "sqlite file zstd": lambda p, e: write_folder(p / "a", e, compression="FILE"),
    "sqlite message zstd": lambda p, e: write_folder(p / "a", e, compression="MESSAGE") / "a.db3",
    "ros1": lambda p, e: write_ros1(p / "a.bag", e),
    "ros1 bz2": lambda p, e: write_ros1(p / "a.bag", e, "BZ2"),
    "ros1 lz4": lambda p, e: write_ros1(p / "a.bag", e, "LZ4"),
}
FILES = ["mcap zstd", "mcap lz4", "mcap plain", "mcap unchunked", "sqlite file", "ros1", "ros1 lz4"]


def snapshot(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_kind_gives_the_samples_quietly_and_stays_as_it_was(kind, tmp_path, caplog):
    path = WRITERS[kind](tmp_path, ENTRIES)
    before = snapshot(tmp_path)
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert not caplog.text
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("padding", [b"", bytes(30000)], ids=["cut", "zeros"])
@pytest.mark.parametrize("kind", FILES)
def test_a_power_cut_loses_only_the_end(kind, padding, tmp_path, caplog):
    file = WRITERS[kind](tmp_path, ENTRIES)
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    content = file.read_bytes()
    file.write_bytes(content[: len(content) * 7 // 10 // 4096 * 4096] + padding)
    before = snapshot(tmp_path)

    samples = read(file.parent)

    assert 0.5 < len(samples) / len(SAMPLES) < 0.75
    np.testing.assert_array_equal(samples[: -bags.BLOCK], SAMPLES[: len(samples) - bags.BLOCK])
    assert f"over {len(samples) / bags.RATE:.1f} s, could be read" in caplog.text
    assert snapshot(tmp_path) == before


def test_the_whole_messages_of_an_unfinished_chunk_are_kept(tmp_path):
    file = write_mcap(
        tmp_path / "a.mcap", ENTRIES, chunk_size=1 << 20, compression=CompressionType.NONE
    )
    content = file.read_bytes()
    file.write_bytes(content[: content.index(SAMPLES[50 * bags.BLOCK :][:9].tobytes()) + 100])
    np.testing.assert_array_equal(read(file), SAMPLES[: 50 * bags.BLOCK])


def test_a_ros1_chunk_whose_sizes_were_never_filled_in(tmp_path, caplog):
    content = bytearray(write_ros1(tmp_path / "a.bag", ENTRIES).read_bytes())
    last = content.rindex(b"size=") + 5
    (size,) = struct.unpack_from("<I", content, last)
    content[last : last + 8] = bytes(8)
    index = content.index(b"index_pos=") + 10
    content[index : index + 8] = bytes(8)
    (tmp_path / "b.bag.active").write_bytes(content[: last + 8 + size])
    np.testing.assert_array_equal(read(tmp_path / "b.bag.active"), SAMPLES)
    assert "not closed properly" in caplog.text


@pytest.mark.parametrize("kind", ["mcap zstd", "mcap plain", "sqlite file", "ros1 lz4"])
def test_damage_in_the_middle_is_a_gap(kind, tmp_path, caplog):
    file = WRITERS[kind](tmp_path, ENTRIES)
    content = bytearray(file.read_bytes())
    middle = content.index(SAMPLES[50 * bags.BLOCK + 20 :][:9].tobytes())
    if kind.startswith("sqlite"):
        middle -= middle % 4096
    elif kind.startswith("ros1"):
        middle = content.rindex(b"\x04\x22\x4d\x18", 0, middle)
    content[middle : middle + 8] = b"\xff" * 8
    file.write_bytes(content)

    samples = read(file)

    kept = ~np.isnan(samples)
    assert 0.8 < kept.mean() < 1
    np.testing.assert_array_equal(samples[kept], SAMPLES[kept])
    assert "lost messages" in caplog.text


def test_flags_stand_in_for_a_format_that_was_lost(tmp_path):
    content = bytearray(WRITERS["mcap plain"](tmp_path, ENTRIES).read_bytes())
    content[content.index(b"S16LE")] = 0
    (tmp_path / "a.mcap").write_bytes(content)
    samples = read(tmp_path / "a.mcap", raw_rate=bags.RATE, raw_channels=2)
    assert len(samples) > 0.8 * len(SAMPLES)
    np.testing.assert_array_equal(samples, SAMPLES[-len(samples) :])


def test_messages_that_are_only_in_sqlites_write_ahead_log(tmp_path):
    folder = write_folder(tmp_path / "a", ENTRIES)
    crash = """import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
late = database.execute("SELECT * FROM messages WHERE id > 40").fetchall()
database.execute("DELETE FROM messages WHERE id > 40")
database.execute("PRAGMA journal_mode = WAL")
database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
os._exit(0)"""
    subprocess.run([sys.executable, "-c", crash, folder / "a.db3"], check=True)
    (folder / "metadata.yaml").unlink()
    before = snapshot(folder)
    assert before[folder / "a.db3-wal"][0]

    np.testing.assert_array_equal(read(folder), SAMPLES)
    assert snapshot(folder) == before


def split(folder, name, write, parts=12):
    folder.mkdir()
    entries = bags.in_order(ENTRIES)
    pieces = np.array_split(np.arange(len(entries)), parts)
    return [write(folder / name.format(n), [entries[i] for i in p]) for n, p in enumerate(pieces)]


def describe(folder, files):
    (folder / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information:\n  message_count: {len(ENTRIES)}\n"
        f"  relative_file_paths: [{', '.join(file.name for file in files)}]\n"
    )


@pytest.mark.parametrize(
    ("name", "write"),
    [("a_{}.mcap", write_mcap), ("a_2026-01-02-10-00-{0:02}_{0}.bag", write_ros1)],
)
def test_a_split_bag_is_read_in_order(name, write, tmp_path, caplog):
    split(tmp_path / "a", name, write)
    np.testing.assert_array_equal(read(tmp_path / "a"), SAMPLES)
    assert not caplog.text


def test_parts_that_stale_metadata_omits_are_read(tmp_path):
    describe(tmp_path / "a", split(tmp_path / "a", "a_{}.mcap", write_mcap, parts=3)[:1])
    np.testing.assert_array_equal(read(tmp_path / "a"), SAMPLES)


def test_missing_and_empty_parts_are_named(tmp_path, caplog):
    files = split(tmp_path / "a", "a_{}.mcap", write_mcap, parts=4)
    describe(tmp_path / "a", files)
    files[1].unlink()
    files[3].write_bytes(b"")
    samples = read(tmp_path / "a")
    np.testing.assert_array_equal(samples[-100:], SAMPLES[: len(samples)][-100:])
    for words in ("lacks a_1.mcap", "a_3.mcap is empty", f"counts {len(ENTRIES)}", "1 gap"):
        assert words in caplog.text


def test_one_part_alone_says_so(tmp_path, caplog):
    files = split(tmp_path / "a", "a_{}.mcap", write_mcap, parts=2)
    describe(tmp_path / "a", files)
    assert len(read(files[0])) < len(SAMPLES)
    assert "1 of a bag's 2 files" in caplog.text


def test_a_compressed_file_that_was_cut(tmp_path, caplog):
    long = bags.noise(8)
    folder = write_folder(tmp_path / "a", bags.audio_entries(long), "MCAP", "FILE")
    os.truncate(folder / "a.mcap.zstd", 400_000)
    samples = read(folder)
    assert len(samples) > len(long) / 2
    np.testing.assert_array_equal(samples, long[: len(samples)])
    assert "cut short" in caplog.text


def test_working_copies_are_removed(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    folder = write_folder(tmp_path / "a", ENTRIES, compression="FILE")
    read(folder)
    with pytest.raises(InputError, match="has 2 channels"):
        read(folder, microphones=4)
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mcap", b"", "is empty"),
        ("a.db3", b"hello", "is not an MCAP, SQLite or ROS 1"),
        ("a.mcap", b"\x89MCAP0\r\n", "has no messages"),
        ("metadata.yaml", b"{}", "has no .mcap, .db3 or .bag file"),
    ],
)
def test_what_is_no_bag(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        read(tmp_path / name)


def test_a_folder_of_unrelated_bags(tmp_path):
    for name in ("kitchen.mcap", "hall.mcap"):
        write_mcap(tmp_path / name, ENTRIES[:3])
    with pytest.raises(InputError, match=r"several bags \(hall.mcap, kitchen.mcap\)"):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["mcap plain", "mcap unchunked", "sqlite file", "ros1"])
def test_any_damage_gives_audio_or_a_plain_error(kind, tmp_path):
    file = WRITERS[kind](tmp_path, bags.audio_entries(bags.noise(0.06, channels=1)))

    @seeded(40)
    @given(damaged(file.read_bytes()), st.just(tmp_path / f"damaged{file.suffix}"))
    def check(content, path):
        path.write_bytes(content)
        with suppress(InputError):
            assert read(path).size

    check()


@pytest.mark.parametrize(
    ("name", "messages"), [("humble_sqlite3_v4", 20), ("iron_mcap_v4", 20), ("rolling_mcap_v8", 10)]
)
def test_real_rosbag2_folders_are_read_whole(name, messages, shared_data, tmp_path):
    folder = shutil.copytree(shared_data / "bags" / name, tmp_path / name)
    before = snapshot(folder)
    with Bag(folder) as bag:
        assert bag.counts.total() == messages
        if name == "iron_mcap_v4":
            texts = [message.data for _, _, message in bag.messages([bag.named("topic")])]
            assert texts == [f"Hello, world! {number}" for number in range(10)]
    with pytest.raises(InputError, match=r"has no audio. Its topics are .*topic1? \(1"):
        read(folder)
    assert snapshot(folder) == before
