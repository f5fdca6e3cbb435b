"""Taking messages without the executor, as `rclpy.wait_for_message` does.

The executor walks every service and timer of the node for each message, which costs about as much
as a block of audio does. This needs rclpy's internals, so a caller must be able to do without it.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class PollingError(Exception):
    """This rclpy's internals are not those of Humble, Jazzy and Kilted."""


@contextmanager
def _internals() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, LookupError, TypeError, ValueError) as error:
        raise PollingError(f"rclpy has changed: {error}") from error


def take_all(subscription: Any) -> list[Any]:
    """Return the messages that are waiting, oldest first."""
    messages: list[Any] = []
    with _internals(), subscription.handle:
        # Bounded, so that a flood cannot hold the caller for ever.
        while len(messages) <= subscription.qos_profile.depth:
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                break
            message, _ = taken
            messages.append(message)
    return messages


class Waiter:
    """Waits on one subscription."""

    def __init__(self, context: Any) -> None:
        if os.environ.get("GHRTF_NO_POLLING"):
            raise PollingError("GHRTF_NO_POLLING is set")
        with _internals():
            from rclpy.impl.implementation_singleton import rclpy_implementation

            self._set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, context.handle)

    def wait(self, subscription: Any, seconds: float) -> None:
        """Return when a message is waiting, or after `seconds`."""
        with _internals(), subscription.handle:
            self._set.clear_entities()
            self._set.add_subscription(subscription.handle)
            self._set.wait(round(seconds * 1e9))
