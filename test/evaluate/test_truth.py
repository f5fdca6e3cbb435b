"""Truth from tables, topics and tf."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support import bags
from support.bags import START, header, tf_entry, vector_entry, write_mcap, xyz

from ghrtf_array.directions import angle_between, from_angles, to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.options import TruthOptions
from ghrtf_array.evaluate.truth import TrueSource, Truth, within
from ghrtf_array.evaluate.truth_file import read_truth, write_truth
from ghrtf_array.evaluate.truth_search import load_truth
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.transforms import TransformTree

NAN = math.nan


def azimuths(truth, times):
    return to_angles(truth.at(np.array(times, float)))[0].T


def table(tmp_path, text):
    (tmp_path / "truth.csv").write_text(text.replace(" ", "\n"))
    return tmp_path / "truth.csv"


@pytest.mark.parametrize(
    ("text", "expected", "marks_activity"),
    [
        ("azimuth,elevation 30,0 270,5", [[30] * 4, [-90] * 4], False),
        ("time,azimuth,elevation 1,30,0", [[NAN, 30, 30, 30]], False),
        ("time,azimuth,elevation 0,170,0 3,-160,0", [[175, -175, -165, NAN]], False),
        ("start,end,az,el 0,2,10,0 1,3,50,0", [[10, 10, NAN, NAN], [NAN, 50, 50, NAN]], True),
        ("id,start,end,az,el a,3,4,50,0 a,0,2,10,0", [[10, 10, NAN, 50]], True),
        ("0,-90,0 3,90,0", [[-60, 0, 60, NAN]], False),
        ("time,azimuth,elevation 0,10,0 1,, 2,50,0 3,,", [[10, NAN, 50, NAN]], True),
        ("t,az,el,active 0,10,0,1 1,10,0,0 2,50,0,1 4,50,0,0", [[10, NAN, 50, 50]], True),
        ("time,azimuth,elevation 0,10,0 2,10,0 2,80,0 4,80,0", [[10, 10, 80, 80]], False),
        (
            "time,id,azimuth,elevation 2,b,5,0 0,a,0,0 4,a,40,0 3,b,,",
            [[5, 15, 25, 35], [NAN, NAN, 5, NAN]],
            True,
        ),
    ],
)
def test_tables(text, expected, marks_activity, tmp_path):
    truth = read_truth(table(tmp_path, text))
    np.testing.assert_allclose(azimuths(truth, [0.5, 1.5, 2.5, 3.5]), expected, atol=1e-9)
    assert truth.marks_activity == marks_activity


def test_a_hole_among_evenly_spaced_rows_is_a_pause(tmp_path):
    rows = " ".join(f"{n / 10},30,0" for n in [*range(10), *range(20, 30)])
    truth = read_truth(table(tmp_path, f"time,azimuth,elevation {rows}"))
    found = azimuths(truth, [0.95, 1.05, 1.95, 2.95, 3.05])
    np.testing.assert_allclose(found, [[30, NAN, NAN, 30, NAN]])
    assert truth.marks_activity


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,azimuth,elevation 0,30,0 1,30,", "line 3: one angle is missing"),
        ("time,azimuth,elevation 0,30,0 0,90,0 1,30,0 1,90,0", "line 3: two directions.*column id"),
        ("time,id,azimuth,elevation 0,,30,0", "id is missing"),
        ("azimuth,elevation,active 30,0,maybe", "Write 1 or 0"),
        ("start,az,el 0,30,0", "one of the columns start and end"),
        ("id,start,end,az,el a,0,2,10,0 a,1,3,50,0", "line 3: .* overlaps"),
        pytest.param("Zeit,az,el" + " 0,0,0" * 300, "300 sources.*columns time and id", id="many"),
        ("azimuth,elevation 0,120", "elevation is 120"),
    ],
)
def test_ambiguous_tables(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_truth(table(tmp_path, text))


def test_what_is_written_comes_back(tmp_path):
    walker = TrueSource("=a", np.array([0, 9.0]), from_angles([100, -100], [0, 45]))
    still, mute = TrueSource.fixed("b", from_angles(-20, 5)), TrueSource.fixed("c", [1, 0, 0])
    times = np.arange(0.05, 10, 0.1)
    for sources in [(still,), (still, mute.during([]), walker.during([(1, 3), (4, 9.5)]))]:
        write_truth(tmp_path / "t.csv", Truth(sources))
        back = read_truth(tmp_path / "t.csv")
        np.testing.assert_allclose(back.at(times), Truth(sources).at(times), atol=1e-5)
    assert back.sources[2].id == "=a"


def from_bag(tmp_path, entries, name, model=None, **options):
    path = write_mcap(tmp_path / "a.mcap", entries)
    return load_truth(path, str(name), START, model, TruthOptions(**options))


@pytest.mark.parametrize("scale", [1, 10**9])
def test_a_table_may_have_the_bags_stamps_for_times(scale, tmp_path):
    first = START // 10**9
    file = table(tmp_path, f"time,azimuth,elevation {first * scale},0,0 {(first + 4) * scale},40,0")
    truth = from_bag(tmp_path, [bags.info_entry(1)], file, clock_offset=0.5)
    np.testing.assert_allclose(azimuths(truth, [1.5]), [[10]], atol=1e-4)


def point_entry(seconds, kind, position, frame):
    at = {"point": xyz(position), "pose": {"position": xyz(position)}}
    return seconds, "/talker", f"geometry_msgs/msg/{kind}", {"header": header(seconds, frame), **at}


@pytest.mark.parametrize("kind", ["PointStamped", "PoseStamped"])
def test_positions_are_seen_from_the_heads_centre(kind, tmp_path):
    model = ArrayModel(
        responses=np.ones((3, 2, 1)), sample_rate=16000, directions=np.eye(3), centre=(0, 0, 0.4)
    )
    entries = [point_entry(t / 10, kind, (1, 1, 0.4), "head") for t in range(20)]
    truth = from_bag(tmp_path, entries, "talker", model)
    np.testing.assert_allclose(truth.at([1.0])[0], [from_angles(45, 0)], atol=1e-9)
    assert not truth.marks_activity
    assert within(truth.unknown, [-1, 0, 1.95, 3]).tolist() == [True, False, False, True]


def test_rare_messages_each_hold_until_the_next(tmp_path):
    entries = [vector_entry(t, "/a", from_angles(az, 0)) for t, az in [(1, 10), (6, 90)]]
    entries.append(vector_entry(3, "/b", (0, -2, 0)))
    truth = from_bag(tmp_path, entries, "/a, b", clock_offset=-1)
    np.testing.assert_allclose(azimuths(truth, [0, 4.9, 5.1, 60]), [[10, 10, 90, 90], [-90] * 4])


def head_pose(time):
    turn = Rotation.from_euler("zy", [50 * time, 15 * np.sin(time)], degrees=True)
    return np.array([0.2 * time, 0, 1.5]), turn


def talker_position(time):
    return np.array([2, 1 - 0.3 * time, 1.8])


MOUNT = np.array([0.05, 0, 0.1]), Rotation.from_euler("x", 90, degrees=True)


def moving_robot(seconds=16):
    """The neck moves in the room, and the head is mounted on it."""
    entries = [tf_entry(3, "neck", "head", MOUNT[0], MOUNT[1].as_quat(), topic="/tf_static")]
    for time in np.arange(0, seconds, 0.04):
        position, turn = head_pose(time)
        entries.append(tf_entry(time, "/room", "neck", position, turn.as_quat(canonical=True)))
    return entries


def seen(time, position):
    origin, turn = head_pose(time)
    return (turn * MOUNT[1]).inv().apply(position - origin - turn.apply(MOUNT[0]))


def test_a_motion_capture_frame_while_the_head_moves_and_the_marker_is_lost(tmp_path):
    sightings = [t for t in np.arange(0.013, 16, 0.1) if not 3 < t < 14]
    entries = moving_robot() + [
        tf_entry(t, "room", "talker", talker_position(t)) for t in sightings
    ]
    truth = from_bag(tmp_path, entries, "talker")
    times = np.r_[0.12:2.9:0.07, 14.1:15.9:0.07]
    expected = [seen(time, talker_position(time)) for time in times]
    assert angle_between(truth.at(times)[:, 0], expected).max() < 0.1
    assert not within(truth.unknown, times).any()
    assert within(truth.unknown, [-1, 3.2, 8, 13.8, 17]).all()


def test_one_point_in_the_room_moves_as_the_head_does(tmp_path):
    entries = [*moving_robot(4), point_entry(2, "PointStamped", (2, 1, 1), "room")]
    times = np.arange(0.1, 3.9, 0.13)
    expected = [seen(time, np.array([2, 1, 1])) for time in times]
    truth = from_bag(tmp_path, entries, "/talker")
    assert angle_between(truth.at(times)[:, 0], expected).max() < 0.1


def test_a_loudspeaker_in_static_tf_is_a_fixed_source(tmp_path):
    entries = [tf_entry(0, "skull", "speaker", (0, 2, 0), topic="/tf_static")]
    truth = from_bag(tmp_path, entries, "speaker", frame="skull")
    assert truth.sources[0].is_fixed
    np.testing.assert_allclose(azimuths(truth, [100]), [[90]])
    with pytest.raises(InputError, match=r"not join to the head's, head\. Name .* --frame"):
        from_bag(tmp_path, entries, "speaker")
    with pytest.raises(InputError, match=r"no truth called speakr.*it has skull, speaker"):
        from_bag(tmp_path, entries, "speakr")


def transform(seconds, position, turn, parent="room", child="head"):
    def plain(fields):
        is_leaf = not isinstance(fields, dict)
        return fields if is_leaf else SimpleNamespace(**{k: plain(v) for k, v in fields.items()})

    return plain(tf_entry(seconds, parent, child, position, turn)[3]["transforms"][0])


def test_the_tree_turns_evenly_as_scipy_does():
    turns, tree = Rotation.random(2, random_state=3), TransformTree()
    tree.add(transform(0.4, (4, 0, 0), -2 * turns[1].as_quat()))
    tree.add(transform(0, (0, 0, 0), turns[0].as_quat()))
    found = tree.lookup("room", "head", bags.stamp(0.1))
    np.testing.assert_allclose(found.rotation, Slerp([0, 4], turns)(1).as_matrix(), atol=1e-12)
    np.testing.assert_allclose(found.translation, (1, 0, 0))
    back = tree.lookup("head", "room", bags.stamp(0.1))
    np.testing.assert_allclose(back.apply(found.apply(np.ones(3))), 1)


def test_the_tree_knows_what_it_does_not_know():
    tree = TransformTree(history=10)
    for time in range(30):
        tree.add(transform(time, (time, 0, 0), (0, 0, 0, 1)))
    assert not tree.add(transform(30, (0, 0, 0), (0, 0, 0, 0)))
    for parent, child in [("nose", "lip"), ("lip", "nose")]:
        tree.add(transform(25, (0, 0, 0), (0, 0, 0, 1), parent, child))
    for source, time in [("head", 5), ("head", 25.5), ("head", 30), ("nose", 25)]:
        assert tree.lookup("room", source, bags.stamp(time)) is None
    assert tree.lookup("room", "head", bags.stamp(25.5), bridge=1).translation[0] == 25.5


def test_the_tree_forgets_the_run_before_a_reset():
    tree = TransformTree(history=10)
    for time in range(6):
        tree.add(transform(time, (7, 0, 0), (0, 0, 0, 1)))
    tree.forget_after(bags.stamp(0.5))
    tree.add(transform(2.9, (1, 0, 0), (0, 0, 0, 1)))
    assert tree.lookup("room", "head", bags.stamp(3)).translation[0] == 1


@pytest.mark.parametrize(
    "text",
    [
        "t,id,az,el 0,Zoé,10,0 1,ZOE\N{COMBINING ACUTE ACCENT},20,0 2,zoé,30,0",
        "start,end,id,az,el 0,1,Zoé,15,0 1,2,zoe\N{COMBINING ACUTE ACCENT},25,0",
    ],
)
def test_ids_that_differ_in_case_or_form_are_one_source(tmp_path, caplog, text):
    truth = read_truth(table(tmp_path, text))
    assert [source.id for source in truth.sources] == ["Zoé"]
    assert azimuths(truth, [0.5, 1.5]) == pytest.approx(np.array([[15, 25]]))
    assert "one source" in caplog.text


@pytest.mark.parametrize(
    "text", ["t,id,az,el 0,a,10,0 0,A,90,0", "start,end,id,az,el 0,2,a,10,0 1,3,A,90,0"]
)
def test_such_ids_stay_apart_if_they_sound_at_once(tmp_path, caplog, text):
    assert azimuths(read_truth(table(tmp_path, text)), [1.5]).ravel() == pytest.approx([10, 90])
    assert "stay apart" in caplog.text


@pytest.mark.parametrize(
    ("heading", "distance"),
    [("", ""), ("", ",150"), ("frame,class,source,azimuth,elevation,distance ", ",150")],
)
def test_dcase_rows_are_frames_of_100_ms(tmp_path, heading, distance):
    rows = ["10,0,1,30,0", "11,0,1,40,0", "11,8,1,-90,0", "11,8,1,170,0", "13,0,1,50,0"]
    truth = read_truth(table(tmp_path, heading + " ".join(row + distance for row in rows)))
    expected = [
        [NAN, 30, 35, 40, NAN, 50, NAN],
        [NAN, NAN, -90, -90, NAN, NAN, NAN],
        [NAN, NAN, 170, 170, NAN, NAN, NAN],
    ]
    np.testing.assert_allclose(azimuths(truth, [0.99, 1, 1.1, 1.19, 1.25, 1.3, 1.4]), expected)
    assert truth.marks_activity


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.536,1,60,20,0.98", "frame must be a whole number.*add a header"),
        ("5,0,0,0.5,0.8,0.3", "may be x, y and z"),
        ("frame,azimuth,elevation 1,30,0 2,31,0", "frame's length is not known"),
    ],
)
def test_what_only_looks_like_dcase_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_truth(table(tmp_path, text))
