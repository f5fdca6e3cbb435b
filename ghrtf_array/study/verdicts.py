"""Verdicts: each claim's figures against its rule, with intervals from a bootstrap."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.study.experiments import Study
from ghrtf_array.study.summary import Summary, summarise

_RESAMPLES = 400


@dataclass(frozen=True)
class Finding:
    """One number of a claim. With neither bound it is only reported."""

    key: str
    label: str
    value: float
    least: float = -math.inf
    most: float = math.inf
    paper: float | None = None
    """The paper's own value, where it gives one."""

    @property
    def is_judged(self) -> bool:
        """Whether the verdict rests on it."""
        return math.isfinite(self.least) or math.isfinite(self.most)

    @property
    def passes(self) -> bool:
        """Whether it is within its bounds. A figure that could not be measured is not."""
        return not self.is_judged or bool(self.least <= self.value <= self.most)


@dataclass(frozen=True)
class Claim:
    """What the paper says, and how to measure it."""

    name: str
    statement: str
    measure: Callable[[Summary], list[Finding]]


@dataclass(frozen=True)
class Verdict:
    """A claim as measured on one head."""

    claim: Claim
    figures: list[Finding]
    intervals: list[tuple[float, float]]
    """Of 95 %, for each figure."""
    agreement: float
    """The share of the bootstrap's resamples that give the same verdict."""

    @property
    def holds(self) -> bool:
        """Whether every figure is within its bounds."""
        return _all_pass(self.figures)


def judge(study: Study, claims: Sequence[Claim]) -> list[Verdict]:
    """Return the verdict on each of `claims`."""
    rng, summary = np.random.default_rng(study.options.seed), summarise(study)
    resamples = (summarise(study, rng) for _ in range(_RESAMPLES))
    redrawn = [[claim.measure(resample) for claim in claims] for resample in resamples]
    verdicts = []
    for claim, repeats in zip(claims, zip(*redrawn, strict=True), strict=True):
        figures = claim.measure(summary)
        intervals = [_interval(same) for same in zip(*repeats, strict=True)]
        agreement = np.mean([_all_pass(repeat) == _all_pass(figures) for repeat in repeats])
        verdicts.append(Verdict(claim, figures, intervals, float(agreement)))
    return verdicts


def _all_pass(figures: Sequence[Finding]) -> bool:
    return all(figure.passes for figure in figures)


def _interval(repeats: Sequence[Finding]) -> tuple[float, float]:
    values = [figure.value for figure in repeats if math.isfinite(figure.value)]
    low, high = np.percentile(values or [math.nan], [2.5, 97.5])
    return float(low), float(high)
