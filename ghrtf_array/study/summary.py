"""A study's realisations reduced to the paper's curves, and redrawn to show how sure they are."""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import normalised
from ghrtf_array.study.conditions import BEST, FEW, RANDOM, SIZES
from ghrtf_array.study.experiments import Study
from ghrtf_array.study.positions import mirrored

_MIRROR_TOLERANCE = 0.1
"""As a share of the head's width."""


@dataclass(frozen=True, eq=False)
class Summary:
    """Means over realisations. A type that cannot exist is NaN."""

    frequencies: Floats
    outwards: Floats
    """(elements, 3): the direction of each from the head's centre."""
    areas: Floats
    maps: dict[str, Floats]
    ranks: Floats
    """(types, sizes)."""
    sensitivities: Floats
    """(types, sizes, frequencies): the mean, in dB."""
    median_sensitivities: Floats
    errors: Floats
    """MUSIC's RMS error in degrees: (types, sizes, frequencies, SNRs)."""
    chance_error: float
    spacings: Floats
    """(types, sizes): the distance between the two closest microphones, in metres."""
    symmetric_share: float
    """Of the best arrays of 2 and 3 microphones, those that are mirrored as the ears are."""
    width: float
    """The head's, in metres."""
    mirrored_pair_rank: float


def summarise(study: Study, rng: np.random.Generator | None = None) -> Summary:
    """Return the summary. Given `rng`, realisations and elements are first redrawn."""
    surface, arrays, baseline = study.surface, study.arrays, study.baseline
    own, random, elements = (
        rng.integers(count, size=count) if rng else np.arange(count)
        for count in (len(arrays.ranks), len(baseline.ranks), len(surface))
    )

    def by_type(designed: Floats, drawn: Floats, *, median: bool = False) -> Floats:
        average = _median if median else _mean
        return np.concatenate([average(designed[own, :RANDOM]), average(drawn[random])[None]])

    sensitivities = arrays.sensitivities, baseline.sensitivities
    return Summary(
        frequencies=study.frequencies,
        outwards=normalised(surface.centroids - surface.centre)[elements],
        areas=surface.areas[elements],
        maps={name: rank_map.ranks[elements] for name, rank_map in study.maps.items()},
        ranks=by_type(arrays.ranks, baseline.ranks),
        sensitivities=10 * np.log10(by_type(*sensitivities)),
        median_sensitivities=10 * np.log10(by_type(*sensitivities, median=True)),
        errors=np.sqrt(_mean(study.squared_errors[own])),
        chance_error=float(np.sqrt(study.squared_chance_errors[own].mean())),
        spacings=by_type(_spacing(arrays.points), _spacing(baseline.points)),
        symmetric_share=float(_is_symmetric(arrays.points[own, BEST][:, FEW], study).mean()),
        width=float(np.ptp(surface.vertices[:, 1])),
        mirrored_pair_rank=study.mirrored_pair_rank,
    )


def _mean(values: Floats) -> Floats:
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def _median(values: Floats) -> Floats:
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)


def _distances(first: Floats, second: Floats) -> Floats:
    offsets = first[..., :, None, :] - second[..., None, :, :]
    return np.sqrt(np.einsum("...c,...c->...", offsets, offsets))


def _spacing(points: Floats) -> Floats:
    above = np.triu_indices(max(SIZES), 1)
    return np.fmin.reduce(_distances(points, points)[(..., *above)], axis=-1)


def _is_symmetric(points: Floats, study: Study) -> Floats:
    gaps = np.fmin.reduce(_distances(mirrored(points, study.surface), points), axis=-1)
    width = np.ptp(study.surface.vertices[:, 1])
    aside = np.fmax.reduce(np.abs(points[..., 1] - study.surface.centre[1]), axis=-1)
    # Microphones on the midline are their own images, but nothing like a pair of ears.
    return (np.fmax.reduce(gaps, axis=-1) <= _MIRROR_TOLERANCE * width) & (
        aside > _MIRROR_TOLERANCE * width
    )
