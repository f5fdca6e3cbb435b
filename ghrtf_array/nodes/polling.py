"""Taking messages without the executor, as `rclpy.wait_for_message` does.

The executor hands over one message at a time, which hides how many are waiting. It also walks
every service and timer of the node for each, which costs more than a block of audio does.
"""

from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation


def take_all(subscription: Any) -> list[Any]:
    """Return the messages that are waiting, oldest first."""
    messages: list[Any] = []
    with subscription.handle:
        # Bounded, so that a flood cannot hold the caller for ever.
        while len(messages) <= subscription.qos_profile.depth:
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                break
            messages.append(taken[0])
    return messages


class Waiter:
    """Waits on one subscription."""

    def __init__(self, context: Any) -> None:
        self._set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, context.handle)

    def wait(self, subscription: Any, seconds: float) -> None:
        """Return when a message is waiting, or after `seconds`."""
        with subscription.handle:
            self._set.clear_entities()
            self._set.add_subscription(subscription.handle)
            self._set.wait(round(seconds * 1e9))
