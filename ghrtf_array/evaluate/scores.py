"""Measures adapted from the LOCATA challenge's (Evers and others, IEEE/ACM TASLP 28, 2020).

They are not comparable with its tables, which use azimuth alone, 120 Hz, and means over periods.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ghrtf_array.arrays import Floats, Mask, true_runs
from ghrtf_array.directions import to_angles, wrap_azimuth
from ghrtf_array.evaluate.matching import STEP, Matching
from ghrtf_array.evaluate.options import USUAL_MIN_DETECTION, Limits

_POLE = 89.999
"""The elevation, in degrees, past which there is no azimuth."""


@dataclass(frozen=True)
class Errors:
    """A summary of absolute errors, in degrees."""

    mean: float
    median: float
    rms: float
    p95: float

    @classmethod
    def of(cls, errors: Floats) -> Errors:
        """Summarise those of `errors` that are numbers."""
        known = np.abs(errors[~np.isnan(errors)])
        median, p95 = np.percentile(known, [50, 95]) if len(known) else (math.nan, math.nan)
        return cls(_mean(known), float(median), math.sqrt(_mean(known**2)), float(p95))


@dataclass(frozen=True)
class SourceScore:
    """How well one true source was followed."""

    id: str
    active_s: float
    detection_rate: float
    mean_error_deg: float


@dataclass(frozen=True)
class Score:
    """The fields are the keys of `metrics.json`. What there was nothing to measure by is NaN."""

    mean_error_deg: float
    """Great-circle, of the hits."""
    detection_rate: float
    false_alarms_per_s: float
    mean_error_with_misses_deg: float
    """With each miss counted as an error of the gate's size."""
    false_alarms_while_active_per_s: float
    """Leaves out what lingers into pauses, as it counts only while some source sounds."""
    great_circle_error_deg: Errors
    azimuth_error_deg: Errors
    elevation_error_deg: Errors
    ospa_deg: float
    ospa_order_5_deg: float
    latency_s: float
    """From the start of an activity period to its first hit; the mean, over periods with one."""
    periods: int
    missed_periods: int
    track_breaks: int
    track_swaps: int
    fragmentations_per_s: float
    """Breaks and swaps, for each second that a source is active."""
    hits: int
    misses: int
    false_alarms: int
    scored_s: float
    sources: tuple[SourceScore, ...]

    def failures(self, limits: Limits) -> list[str]:
        """Return each limit that is not met, in words."""
        found, least = [], limits.min_detection
        if limits.max_error is not None:
            # A few good hits must not pass for a good result.
            least = USUAL_MIN_DETECTION if least is None else least
            if not self.hits:
                found.append("no source was found, so there is no error to check")
            elif self.mean_error_deg > limits.max_error:
                found.append(f"mean error {self.mean_error_deg:.2f} is over {limits.max_error:g}")
        if least and not self.detection_rate >= least:
            found.append(f"detection rate {self.detection_rate:.3f} is under {least:g}")
        most = limits.max_false_alarms
        if most is not None and self.false_alarms_per_s > most:
            found.append(f"{self.false_alarms_per_s:.2f} false alarms a second are over {most:g}")
        return found


def score(matching: Matching, names: Sequence[str]) -> Score:
    """Return every measure. `names` are the true sources'."""
    active, hits, errors = matching.active, matching.hits, matching.errors
    (true_az, true_el), (found_az, found_el) = map(to_angles, (matching.true, matching.matched))
    has_azimuth = np.maximum(np.abs(true_el), np.abs(found_el)) < _POLE
    periods = [_continuity(matching, source, span) for source, span in _periods(active)]
    latencies, breaks = np.reshape(periods, (-1, 2)).T
    swaps = sum(_swaps(matching, source) for source in range(active.shape[1]))
    false_alarms, seconds = matching.false_alarms.sum(axis=1), len(matching.times) * STEP
    return Score(
        mean_error_deg=_mean(errors[hits]),
        detection_rate=_mean(hits[active]),
        false_alarms_per_s=_mean(false_alarms) / STEP,
        mean_error_with_misses_deg=_mean(np.where(hits, errors, matching.gate)[active]),
        false_alarms_while_active_per_s=_mean(false_alarms[active.any(axis=1)]) / STEP,
        great_circle_error_deg=Errors.of(errors),
        azimuth_error_deg=Errors.of(wrap_azimuth(found_az - true_az)[has_azimuth]),
        elevation_error_deg=Errors.of(found_el - true_el),
        ospa_deg=_mean(ospa(matching, 1)),
        ospa_order_5_deg=_mean(ospa(matching, 5)),
        latency_s=_mean(latencies[~np.isnan(latencies)]),
        periods=len(periods),
        missed_periods=int(np.isnan(latencies).sum()),
        track_breaks=int(breaks.sum()),
        track_swaps=swaps,
        fragmentations_per_s=_ratio(breaks.sum() + swaps, active.sum() * STEP),
        hits=int(hits.sum()),
        misses=int((active & ~hits).sum()),
        false_alarms=int(false_alarms.sum()),
        scored_s=round(seconds, 6),
        sources=tuple(
            SourceScore(name, round(on.sum() * STEP, 6), _mean(hit[on]), _mean(error[hit]))
            for name, on, hit, error in zip(names, active.T, hits.T, errors.T, strict=True)
        ),
    )


def ospa(matching: Matching, order: int) -> Floats:
    """Return the OSPA distance in degrees, cut off at the gate, where there is anything to compare.

    It has an assignment of its own: that of least cost, in which one without a partner costs the
    cut-off.
    """
    present = ~np.isnan(matching.found[..., 0])
    larger = np.maximum(matching.active.sum(axis=1), present.sum(axis=1))
    worst = matching.gate**order
    savings = np.nan_to_num(np.maximum(worst - matching.distances**order, 0))
    saved = savings.sum(axis=(1, 2))
    close = savings > 0
    for moment in np.flatnonzero((close.sum(1) > 1).any(1) | (close.sum(2) > 1).any(1)):
        saved[moment] = savings[moment][linear_sum_assignment(-savings[moment])].sum()
    return np.maximum(worst - saved[larger > 0] / larger[larger > 0], 0) ** (1 / order)


def _periods(active: Mask) -> Iterator[tuple[int, slice]]:
    """Yield each source's unbroken stretches of activity."""
    for source, column in enumerate(active.T):
        for start, end in true_runs(column):
            yield source, slice(start, end)


def _continuity(matching: Matching, source: int, period: slice) -> tuple[float, int]:
    """Return a period's latency, and how often its source was lost."""
    hit = matching.partners[period, source] >= 0
    latency = float(hit.argmax()) * STEP if hit.any() else math.nan
    return latency, int(np.sum(hit[:-1] & ~hit[1:]))


def _swaps(matching: Matching, source: int) -> int:
    """Return how often a source's id changed from one hit to the next, across pauses too."""
    slots = matching.partners[:, source]
    ids = matching.ids[slots >= 0, slots[slots >= 0]]
    return int(np.sum(ids[:-1] != ids[1:]))


def _mean(values: Floats) -> float:
    return _ratio(values.sum(), values.size)


def _ratio(amount: float, whole: float) -> float:
    return float(amount / whole) if whole else math.nan
