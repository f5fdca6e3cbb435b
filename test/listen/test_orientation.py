"""Where the beam points while the head turns."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest

from ghrtf_array.directions import from_angles
from ghrtf_array.listen.orientation import HeldDirection, Orientation
from ghrtf_array.listen.pipeline import Listener
from ghrtf_array.model.ideal import free_field_model
from ghrtf_array.transforms import Mount

SECOND = 10**9


def turning_head(fixed_frame):
    """Return a head that turns left at 90 degrees a second, for one second."""
    orientation = Orientation(Mount("head"), fixed_frame)
    for tenth in range(11):
        half = np.radians(9 * tenth) / 2
        stamp = Fields(sec=0, nanosec=tenth * SECOND // 10)
        pose = Fields(
            translation=Fields(x=1, y=2, z=3),
            rotation=Fields(x=0, y=0, z=np.sin(half), w=np.cos(half)),
        )
        header = Fields(frame_id="odom", stamp=stamp)
        orientation.tree.add(Fields(header=header, child_frame_id="head", transform=pose))
    return orientation


def listener_on(orientation):
    model = free_field_model(0.04 * np.eye(3))
    return Listener(
        model, 16000, locate=None, orientation=lambda t: orientation.to_fixed(round(t * SECOND))
    )


@pytest.mark.parametrize(("fixed_frame", "azimuth"), [("odom", -15), (None, 30)])
def test_a_talker_heard_earlier_stays_in_the_fixed_frame(fixed_frame, azimuth):
    listener = listener_on(turning_head(fixed_frame))
    assert listener.look is None
    listener.hear(0.25, from_angles(30, 10))
    listener.hear(0.5, np.full(3, np.nan))
    # The beam turns one hop after the start of a stretch of audio.
    listener.skip(12000 - 256)
    listener.push(np.zeros((257, 3)))
    np.testing.assert_allclose(listener.look, from_angles(azimuth, 10), atol=1e-9)


@pytest.mark.parametrize(("frame", "azimuth"), [("", 90), ("head", 90), ("/odom", 45)])
def test_an_order_holds_in_its_own_frame_until_it_is_released(frame, azimuth):
    orientation = turning_head(None)
    listener, order = listener_on(orientation), HeldDirection(orientation)
    order.hold(np.array([0.0, 1.0, 0.0]), frame)
    order.hold(np.array([np.nan, 0.0, 0.0]), frame)
    listener.steer(order.look(SECOND // 2))
    listener.hear(0, from_angles(-120, 0))
    np.testing.assert_allclose(listener.look, from_angles(azimuth, 0), atol=1e-9)
    order.hold(np.zeros(3), frame)
    listener.steer(order.look(SECOND // 2))
    np.testing.assert_allclose(listener.look, from_angles(-120, 0), atol=1e-9)


def test_when_transforms_stop_the_last_is_kept_and_it_is_said_once(caplog):
    orientation = turning_head("odom")
    last = orientation.to_fixed(SECOND)
    for _ in range(100):
        np.testing.assert_array_equal(orientation.to_fixed(5 * SECOND), last)
    assert caplog.text.count("no recent transform from head to odom") == 1
    orientation.to_fixed(SECOND)
    assert orientation.problem is None
