"""The paper's claims, how each is measured, and its verdict with intervals from a bootstrap.

A rule asks what the paper says, and no more. A claim that fails is a finding: do not move a bound
to suit a result.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.air import SPEED_OF_SOUND
from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.study.conditions import (
    BEST,
    CHANCE_ERROR,
    CUTS,
    FEW,
    FIVE_LOWER,
    MUSIC_FREQUENCIES,
    ONE_LOWER,
    RANDOM,
    SIZES,
)
from ghrtf_array.study.experiments import Study
from ghrtf_array.study.summary import Summary, summarise

_RESAMPLES = 400


_ABOUT = 1.5
"""A value is "about" the paper's if it is within this factor of it."""
_LOW_FREQUENCY = 1000
_SMALL, _LARGE = np.less_equal(SIZES, 4), np.greater_equal(SIZES, 7)
_STRIP, _CAP = math.sin(math.radians(30)), math.sin(math.radians(45))
_SATURATED = CHANCE_ERROR / 2


@dataclass(frozen=True)
class KeyFigure:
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
    measure: Callable[[Summary], list[KeyFigure]]


@dataclass(frozen=True)
class Verdict:
    """A claim as measured on one head."""

    claim: Claim
    figures: list[KeyFigure]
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


def _all_pass(figures: Sequence[KeyFigure]) -> bool:
    return all(figure.passes for figure in figures)


def _interval(repeats: Sequence[KeyFigure]) -> tuple[float, float]:
    values = [figure.value for figure in repeats if math.isfinite(figure.value)]
    low, high = np.percentile(values or [math.nan], [2.5, 97.5])
    return float(low), float(high)


def _about(key: str, label: str, value: float, paper: float) -> KeyFigure:
    return KeyFigure(key, label, value, paper / _ABOUT, paper * _ABOUT, paper)


def _strips(summary: Summary) -> list[KeyFigure]:
    figures = []
    for name, axis in (("horizontal", 2), ("median", 1)):
        best = summary.maps[name] >= _quantile(summary, name, 0.8)
        share = 100 * _area_mean(summary, np.abs(summary.outwards[:, axis]) <= _STRIP, best)
        label = f"Best fifth of the surface within 30° of the {name} plane, for its sources (%)"
        figures.append(KeyFigure(f"{name}_strip_percent", label, share, least=80))
    return figures


def _uniform_sources(summary: Summary) -> list[KeyFigure]:
    spreads = {
        name: _quantile(summary, name, 0.95) - _quantile(summary, name, 0.05)
        for name in summary.maps
    }
    ratio = spreads["uniform"] / min(spreads["horizontal"], spreads["median"])
    height, ranks = summary.outwards[:, 2], summary.maps["uniform"]
    belt = _area_mean(summary, ranks, np.abs(height) <= _STRIP)
    return [
        KeyFigure(
            "spread_ratio", "Spread of rank, over the lesser of the other two", ratio, most=1
        ),
        *(
            KeyFigure(
                f"{name}_lead",
                f"Rank at the {name}, less that around the middle",
                _area_mean(summary, ranks, sign * height >= _CAP) - belt,
                least=0,
            )
            for name, sign in (("top", 1), ("bottom", -1))
        ),
    ]


def _rank_gain(summary: Summary) -> list[KeyFigure]:
    gains = dict(zip(SIZES, summary.ranks[BEST] - summary.ranks[RANDOM], strict=True))
    return [
        _about(f"gain_{size}", f"Rank above random, {size} microphones", gains[size], paper)
        for size, paper in ((2, 2), (10, 7))
    ]


def _sensitivity_with_rank(summary: Summary) -> list[KeyFigure]:
    gains = summary.sensitivities[[ONE_LOWER, FIVE_LOWER]] - summary.sensitivities[BEST]
    low = summary.frequencies <= _LOW_FREQUENCY
    by_size = _mean(gains[:, _SMALL]) - _mean(gains[:, _LARGE])
    by_frequency = _mean(gains[..., low]) - _mean(gains[..., ~low])
    one, five = np.fmax.reduce(gains, axis=(1, 2))
    return [
        _about("gain_1_db", "Greatest gain from 1 dimension (dB)", one, 5),
        _about("gain_5_db", "Greatest gain from 5 dimensions (dB)", five, 25),
        KeyFigure(
            "small_lead_db", "Gain with 2 to 4 microphones, less 7 to 10 (dB)", by_size, least=0
        ),
        KeyFigure("low_lead_db", "Gain up to 1 kHz, less that above (dB)", by_frequency, least=0),
    ]


def _sensitivity_against_random(summary: Summary) -> list[KeyFigure]:
    low = summary.frequencies <= _LOW_FREQUENCY
    mean, median = (
        (levels[RANDOM] - levels[BEST])[_LARGE][:, low].max()
        for levels in (summary.sensitivities, summary.median_sensitivities)
    )
    label = "Greatest gain with 7 or 10 microphones up to 1 kHz, of means (dB)"
    return [
        KeyFigure("mean_gain_db", label, mean, least=25, paper=25),
        KeyFigure("median_gain_db", "The same, of medians (dB)", median),
    ]


def _lowest_error(summary: Summary) -> list[KeyFigure]:
    margins = np.fmin.reduce(summary.errors[BEST + 1 :]) - summary.errors[BEST]
    pairs = zip(MUSIC_FREQUENCIES, CUTS["frequency"].of(margins), strict=True)
    everywhere = "Conditions, of all 216, in which no type does better (%)"
    return [
        *(
            KeyFigure(
                f"margin_{hertz}_deg", f"Lead over the next type at {hertz} Hz (°)", lead, least=0
            )
            for hertz, lead in pairs
        ),
        KeyFigure("lowest_percent", everywhere, 100 * np.mean(margins >= 0)),
    ]


def _growing_advantage(summary: Summary) -> list[KeyFigure]:
    figures = []
    for name, words in (("snr", "SNR"), ("frequency", "frequency"), ("size", "size")):
        errors = CUTS[name].of(summary.errors)
        unsaturated = errors[:, errors[BEST] < _SATURATED].T
        advantages = [_mean(types[BEST + 1 :]) - types[BEST] for types in unsaturated]
        pairs = itertools.combinations(advantages, 2)
        share = 100 * _mean(
            np.array([first > second for first, second in pairs if first != second])
        )
        label = f"Pairs in which the lower {words} has the greater advantage (%)"
        figures.append(KeyFigure(f"{name}_percent", label, share, least=75))
    return figures


def _chance(summary: Summary) -> list[KeyFigure]:
    bounds, worst = (CHANCE_ERROR - 2, CHANCE_ERROR + 2), summary.errors[BEST, 0, 0, 0]
    return [
        KeyFigure(
            "error_deg", "Error with noise alone (°)", summary.chance_error, *bounds, paper=98
        ),
        KeyFigure("hardest_deg", "Error with 2 microphones, 100 Hz and -20 dB SNR (°)", worst),
    ]


def _shape(summary: Summary) -> list[KeyFigure]:
    """The paper finds 2 or 3 microphones "well apart" and unlike the ears, and more "kept apart".

    It gives no margin over a mirrored pair and no comparison with random spacing, so those are
    only reported.
    """
    closest, lead = summary.spacings[BEST], summary.ranks[BEST, 0] - summary.mirrored_pair_rank
    wavelength = SPEED_OF_SOUND / summary.frequencies[-1]
    return [
        KeyFigure(
            "symmetric_percent",
            "Best arrays of 2 and 3 microphones that are mirrored like ears (%)",
            100 * summary.symmetric_share,
            most=25,
        ),
        KeyFigure(
            "small_spacing",
            "Closest spacing of 2 and 3 microphones, in head widths",
            closest[FEW].min() / summary.width,
            least=0.5,
        ),
        KeyFigure(
            "large_spacing",
            "Closest spacing of more, in shortest wavelengths",
            closest[~FEW].min() / wavelength,
            least=0.5,
        ),
        KeyFigure("pair_lead", "Rank of the best pair, less the best mirrored pair's", lead),
        KeyFigure(
            "spacing_ratio",
            "Closest spacing over random's, at the worst size",
            np.min(closest / summary.spacings[RANDOM]),
        ),
    ]


def _quantile(summary: Summary, name: str, share: float) -> float:
    """Return the rank that this share of the surface's area does not reach."""
    order = np.argsort(summary.maps[name])
    below = np.cumsum(summary.areas[order]) / summary.areas.sum()
    return float(np.interp(share, below, summary.maps[name][order]))


def _area_mean(summary: Summary, values: Floats, where: Mask) -> float:
    return (
        float(np.average(values[where], weights=summary.areas[where])) if where.any() else math.nan
    )


def _mean(values: Floats) -> float:
    present = values[np.isfinite(values)]
    return float(present.mean()) if len(present) else math.nan


CLAIMS = (
    Claim(
        "strips",
        "High rank lies on a horizontal strip for horizontal sources, and on a vertical strip for "
        "median ones.",
        _strips,
    ),
    Claim(
        "uniform_sources",
        "Rank spreads least for uniform sources, where the top and the bottom are best.",
        _uniform_sources,
    ),
    Claim(
        "rank_gain",
        "The best array exceeds a random one by about 2 dimensions with 2 microphones, and about 7 "
        "with 10.",
        _rank_gain,
    ),
    Claim(
        "sensitivity_with_rank",
        "1 and 5 more dimensions lower sensitivity by up to 5 and 25 dB, most for small arrays and "
        "low frequencies.",
        _sensitivity_with_rank,
    ),
    Claim(
        "sensitivity_against_random",
        "Against random arrays the gain passes 25 dB, for large arrays at low frequency.",
        _sensitivity_against_random,
    ),
    Claim(
        "lowest_music_error",
        f"The best array has the lowest MUSIC error at each frequency ({CUTS['frequency'].held}).",
        _lowest_error,
    ),
    Claim(
        "growing_advantage",
        "Its advantage grows as SNR, frequency and array size fall, until the error saturates.",
        _growing_advantage,
    ),
    Claim("chance_error", "With no information the error tends to 98 degrees.", _chance),
    Claim(
        "array_shape", "The best arrays avoid symmetry and keep their microphones apart.", _shape
    ),
)
