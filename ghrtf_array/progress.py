"""How long jobs tell a progress bar, or a ROS topic, where they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done, from 0 to 1."""


def no_progress(stage: str, fraction: float) -> None:
    """Ignore progress."""
