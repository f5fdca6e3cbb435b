"""Where the sound sources really were, and when they were sounding."""

from __future__ import annotations

import dataclasses
import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.directions import from_angles, normalised, to_angles

TRUTH_NAMESPACE = "/truth"
"""Where a simulated bag keeps its truth."""

Spans = Sequence[tuple[float, float]]
"""Stretches of time, (start, end) in seconds, in order and apart. The end is not included."""


RISE_DB = 6.0
"""Above the level that a tenth of the recording stays under."""

_WINDOW = 0.05
_LONGEST_BREATH = 0.3
_DEEPEST_FLOOR = 1e-5
"""As a share of the loudest power, so that digital silence does not make any hiss count."""


@dataclass(frozen=True, eq=False)
class TrueSource:
    """One source, as rows of time and direction.

    It is silent before its first row, and from each row of NaN until the next direction. Between
    two directions its azimuth, the short way round, and its elevation change evenly. Otherwise
    it stays where it is, also after its last row.
    """

    id: str
    times: Floats
    """(rows,) in seconds from the start of the input, never falling."""
    directions: Floats
    """(rows, 3) unit vectors, or NaN."""

    @classmethod
    def fixed(cls, id: str, direction: Floats) -> TrueSource:
        """Return a source that never moves or pauses."""
        return cls(id, np.array([-math.inf]), normalised(direction)[None])

    @property
    def is_fixed(self) -> bool:
        """Whether it never moves or pauses."""
        return len(self.times) == 1 and bool(np.isinf(self.times[0]))

    @property
    def extent(self) -> tuple[float, float] | None:
        """When it first sounds and when it last stops, in seconds; None if it never sounds."""
        rows = np.flatnonzero(~np.isnan(self.directions[:, 0]))
        edges = np.append(self.times, math.inf)
        return (float(edges[rows[0]]), float(edges[rows[-1] + 1])) if len(rows) else None

    def at(self, times: Floats) -> Floats:
        """Return the directions (n, 3) at `times` (n,), with NaN where the source is silent."""
        following = np.searchsorted(self.times, times, side="right")
        before, after = np.maximum(following - 1, 0), np.minimum(following, len(self.times) - 1)
        angles = np.stack(to_angles(self.directions[np.stack([before, after])]), axis=-1)
        change = np.nan_to_num(angles[1] - angles[0])
        change[:, 0] -= 360 * np.sign(change[:, 0]) * (np.abs(change[:, 0]) > 180 + 1e-9)
        with np.errstate(invalid="ignore", divide="ignore"):
            part = (times - self.times[before]) / (self.times[after] - self.times[before])
        reached = angles[0] + change * np.where(np.isfinite(part), part, 0)[:, None]
        return np.where((following > 0)[:, None], from_angles(*reached.T), np.nan)

    def during(self, spans: Spans) -> TrueSource:
        """Return this source, silent outside `spans`."""
        times, directions = [np.zeros(0)], [np.zeros((0, 3))]
        for start, end in spans:
            inside = slice(*np.searchsorted(self.times, [start, end], side="right"))
            first, last = self.at(np.array([start, end]))
            times += [np.array([start]), self.times[inside], np.array([end, end])]
            directions += [first[None], self.directions[inside], np.stack([last, last * np.nan])]
        if not spans:
            return TrueSource(self.id, np.zeros(1), np.full((1, 3), np.nan))
        return TrueSource(self.id, np.concatenate(times), np.concatenate(directions))


@dataclass(frozen=True, eq=False)
class Truth:
    """All the sources of a recording."""

    sources: tuple[TrueSource, ...]
    marks_activity: bool = True
    """False if it gives only positions, so that its sources seem never to pause."""
    unknown: Spans = ()
    """When it cannot tell where a source was, as when motion capture lost it."""

    def at(self, times: Floats) -> Floats:
        """Return the directions (n, sources, 3) at `times` (n,), NaN where a source is silent."""
        times = np.asarray(times, dtype=float)
        directions = np.empty((len(times), len(self.sources), 3))
        for column, source in enumerate(self.sources):
            directions[:, column] = source.at(times)
        return directions

    def retimed(self, convert: Callable[[Floats], Floats]) -> Truth:
        """Return the same truth on another clock. `convert` takes any times, infinite ones too."""
        sources = (dataclasses.replace(s, times=convert(s.times)) for s in self.sources)
        unknown = convert(np.reshape(self.unknown, (-1, 2))).tolist()
        return Truth(tuple(sources), self.marks_activity, [(start, end) for start, end in unknown])


def within(spans: Spans, times: Floats) -> Mask:
    """Return which of `times` (n,) lie in one of `spans`."""
    return np.searchsorted(np.ravel(spans), times, side="right") % 2 == 1


def merged(spans: Spans, bridge: float = 0.0) -> Spans:
    """Return any spans in order, joined where they overlap or are within `bridge` seconds."""
    result: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + bridge:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def spans_of(times: Floats, step: float, bridge: float = 0.0) -> Spans:
    """Return the spans that rising `times` (n,) cover, if each reaches `step` to either side."""
    breaks = np.flatnonzero(np.diff(times) > 2 * step + bridge)
    starts, ends = np.append(times[:1], times[breaks + 1]), np.append(times[breaks], times[-1:])
    return list(zip((starts - step).tolist(), (ends + step).tolist(), strict=True))


def outside(spans: Spans) -> Spans:
    """Return the rest of time."""
    edges = [-math.inf, *np.ravel(spans).tolist(), math.inf]
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]


class LevelMeter:
    """Keeps the power of each 50 ms of a stream."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._energies, self._counts = array("d"), array("q")

    def push(self, time: float, samples: Floats) -> None:
        """Take samples (frames, channels) that start at `time`, in seconds."""
        # The difference of neighbours is free of offsets, and nearly of hum and rumble.
        power = np.square(np.diff(samples, axis=0)).mean(axis=1)
        windows = ((time + np.arange(len(power)) / self._rate) / _WINDOW).astype(int)
        if not len(windows):
            return
        for totals, weights in ((self._energies, power), (self._counts, None)):
            totals.extend([0] * (windows[-1] + 1 - len(totals)))
            for offset, amount in enumerate(np.bincount(windows - windows[0], weights).tolist()):
                totals[windows[0] + offset] += amount

    def loud_spans(self) -> Spans:
        """Return when the level is well above its floor, bridging the gaps between words."""
        heard = np.flatnonzero(self._counts)
        if not len(heard):
            return []
        power = np.array(self._energies)[heard] / np.array(self._counts)[heard]
        floor = max(np.percentile(power, 10), _DEEPEST_FLOOR * power.max())
        loud = heard[power > floor * 10 ** (RISE_DB / 10)]
        return spans_of((loud + 0.5) * _WINDOW, _WINDOW / 2, bridge=_LONGEST_BREATH)
