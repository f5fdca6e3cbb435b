"""The faults that a built array can have, each with its remedy. Channels are users' numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from ghrtf_array.arrays import Floats, Indices

_MOST_LISTED = 12


@dataclass(frozen=True)
class Fault:
    """One kind of fault, with all the channels that have it."""

    kind: str
    """dead, swapped, inverted, gain, delay, turned, mirrored or mismatch."""
    channels: tuple[int, ...]
    description: str
    remedy: str
    details: Mapping[str, object] = field(default_factory=dict)
    """Its figures, by their names in validation.json."""


def dead(channels: Indices) -> Fault:
    return Fault(
        "dead",
        tuple(channels.tolist()),
        f"{_subject(channels, 'carries', 'carry')} no sound from the loudspeaker.",
        "Check the microphone's power, cable and port, and that --channels picks the right inputs.",
    )


def swapped(numbers: Indices, microphones: Indices) -> Fault:
    """Channel `numbers[i]` carries the model's microphone `microphones[i]`."""
    moved = np.flatnonzero(microphones != np.arange(len(microphones)))
    channel_map = numbers[np.argsort(microphones)].tolist()
    moves = (
        f"{numbers[i]} carries the microphone meant for {numbers[microphones[i]]}" for i in moved
    )
    return Fault(
        "swapped",
        tuple(numbers[moved].tolist()),
        f"Channel {listed(moves)}.",
        f"Rewire them, use --channels {','.join(map(str, channel_map))}, or run ghrtf calibrate.",
        {"channel_map": channel_map},
    )


def inverted(channels: Indices) -> Fault:
    return Fault(
        "inverted",
        tuple(channels.tolist()),
        f"{_subject(channels, 'has', 'have')} the opposite polarity to the rest.",
        "Exchange the two signal wires, or run ghrtf calibrate.",
    )


def gain(channels: Indices, decibels: Floats) -> Fault:
    return Fault(
        "gain",
        tuple(channels.tolist()),
        f"{_subject(channels, 'is', 'are')} {listed(f'{x:+.1f}' for x in decibels)} dB "
        "from the rest.",
        "Check the mixer's gains and that the port is clear and sealed, or run ghrtf calibrate.",
        {"gain_db": decibels.round(2).tolist()},
    )


def unsteady_gain(channels: Indices, takes: list[str]) -> Fault:
    return Fault(
        "gain",
        tuple(channels.tolist()),
        f"{_subject(channels, 'is', 'are')} far weaker in {listed(takes)} than in the other takes.",
        "Look for a loose contact, turn off any automatic gain control, and measure again.",
        {"files": takes},
    )


def delay(channels: Indices, seconds: Floats, sample_rate: float) -> Fault:
    samples = seconds * sample_rate
    return Fault(
        "delay",
        tuple(channels.tolist()),
        f"{_subject(channels, 'lags', 'lag')} the rest by {listed(f'{x:.2f}' for x in samples)} "
        f"samples at {sample_rate:g} Hz.",
        "Check that all channels share one clock and frame sync. If the delay is the same after "
        "every restart, ghrtf calibrate corrects it.",
        {"delay_us": (seconds * 1e6).round(1).tolist(), "delay_samples": samples.round(2).tolist()},
    )


def mounted(channels: Indices, mounting: Floats) -> Fault:
    """The array takes a sound from u to come from `mounting @ u`."""
    pose = mounting.T
    details: dict[str, object] = {"matrix": pose.round(4).tolist()}
    if np.linalg.det(pose) < 0:
        normal = np.linalg.eigh(pose + pose.T)[1][:, 0]
        ends = ("front and back", "left and right", "top and bottom")[np.abs(normal).argmax()]
        return Fault(
            "mirrored",
            tuple(channels.tolist()),
            f"The array hears a mirror image, with {ends} exchanged.",
            "Check that you counted azimuth towards the robot's left and elevation upwards. If so, "
            "the array is built mirrored or, if it is flat, mounted face down.",
            details,
        )
    turn = Rotation.from_matrix(pose).as_rotvec(degrees=True)
    angle = float(np.linalg.norm(turn))
    axis = np.abs(turn).argmax()
    senses = (("to the left", "to the right"), ("up", "down"), ("to the right", "to the left"))
    how = f"{('rolled', 'tilted', 'turned')[axis]} {senses[axis][int(turn[axis] > 0)]}"
    return Fault(
        "turned",
        tuple(channels.tolist()),
        f"The array is {how} by {angle:.0f} degrees.",
        "Check that you measured angles from the head's forward axis. If so, mount the array as "
        "designed, or give its frame this turn in the robot's description.",
        {**details, "angle_deg": round(angle, 1), "axis": (turn / angle).round(3).tolist()},
    )


def unlike_model(channels: Indices) -> Fault:
    return Fault(
        "mismatch",
        tuple(channels.tolist()),
        f"{_subject(channels, 'does', 'do')} not vary with direction as the model says.",
        "Check the microphone's position against mics.csv, that it is sealed to its port, and "
        "that no two channels carry one microphone.",
    )


def wrong_model(channels: Indices, misfit: float) -> Fault:
    return Fault(
        "mismatch",
        tuple(channels.tolist()),
        f"No wiring makes the model fit: {misfit:.0%} of the sound is left unexplained.",
        "Check that this is the array's model, that the directions are right, and that nothing "
        "near the head reflects sound (or shorten --window).",
    )


def listed(items: Iterable[object]) -> str:
    """Return "a, b and c", cut short if it is long."""
    words = [str(item) for item in items]
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED - 1 :] = [f"{len(words) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _subject(channels: Indices, singular: str, plural: str) -> str:
    if len(channels) == 1:
        return f"Channel {channels[0]} {singular}"
    return f"Channels {listed(channels)} {plural}"
