"""Each rule accepts results like the paper's, and rejects a result that contradicts its claim."""

import dataclasses

import numpy as np
import pytest

from ghrtf_array.directions import sphere_directions
from ghrtf_array.study.claims import CLAIMS
from ghrtf_array.study.conditions import MUSIC_FREQUENCIES, SIZES, SNRS
from ghrtf_array.study.summary import Summary


def like_the_paper():
    outwards, frequencies = sphere_directions(500), np.arange(100.0, 5001, 100)
    sizes = np.array(SIZES)
    _, y, z = outwards.T
    small, large = np.outer(2 / sizes, 100 / frequencies), np.outer(sizes / 10, 100 / frequencies)
    sensitivities = np.array([0 * small, 5 * small, 25 * small, 27 * large])
    clues = np.einsum("s,f,n->sfn", sizes, np.divide(MUSIC_FREQUENCIES, 100), 1.1 ** np.array(SNRS))
    errors = np.array([98 / (1 + clues / handicap) for handicap in (1, 1.1, 1.5, 1.6)])
    return Summary(
        frequencies=frequencies,
        outwards=outwards,
        areas=np.ones(500),
        maps={"horizontal": 7 - 3 * z**2, "median": 7 - 3 * y**2, "uniform": 7 + z**2},
        ranks=5 * sizes - np.array([0 * sizes, 1 + 0 * sizes, 5 + 0 * sizes, 0.75 + sizes * 5 / 8]),
        sensitivities=sensitivities,
        median_sensitivities=sensitivities / 2,
        errors=errors,
        chance_error=98.0,
        spacings=np.outer([2, 2, 1, 1], 0.2 / sizes),
        symmetric_share=0.0,
        width=0.18,
        mirrored_pair_rank=8.0,
    )


PAPER = like_the_paper()


def failing(summary):
    return [c.name for c in CLAIMS if not all(figure.passes for figure in c.measure(summary))]


def changed(values, index, value):
    result = values.copy()
    result[index] = value
    return result


def test_the_papers_own_results_pass():
    assert failing(PAPER) == []


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("strips", "maps", PAPER.maps | {"median": PAPER.maps["horizontal"]}),
        ("uniform_sources", "maps", PAPER.maps | {"uniform": 7 + PAPER.outwards[:, 2]}),
        ("uniform_sources", "maps", PAPER.maps | {"uniform": 4 * PAPER.maps["uniform"]}),
        ("rank_gain", "ranks", changed(PAPER.ranks, (3, 0), 9.0)),
        ("rank_gain", "ranks", changed(PAPER.ranks, (3, 5), 39.0)),
        ("sensitivity_with_rank", "sensitivities", changed(PAPER.sensitivities, (1, 0, 0), 9)),
        ("sensitivity_with_rank", "sensitivities", changed(PAPER.sensitivities, (2, 5), 20)),
        ("sensitivity_with_rank", "sensitivities", changed(PAPER.sensitivities, 2, np.nan)),
        (
            "sensitivity_against_random",
            "sensitivities",
            changed(PAPER.sensitivities, (3, 5, 0), 24),
        ),
        ("lowest_music_error", "errors", changed(PAPER.errors, (1, 1, 5, 3), 0)),
        ("growing_advantage", "errors", changed(PAPER.errors, (3, 3, 2), [50, 50, 50, 60, 70, 80])),
        ("chance_error", "chance_error", 90.0),
        ("array_shape", "symmetric_share", 0.5),
        ("array_shape", "spacings", changed(PAPER.spacings, (0, 1), 0.08)),
        ("array_shape", "spacings", changed(PAPER.spacings, (0, 5), 0.03)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_contradiction_fails_its_own_claim_alone(name, field, value):
    assert failing(dataclasses.replace(PAPER, **{field: value})) == [name]


def test_a_type_that_cannot_exist_at_one_size_is_left_out():
    absent = {
        name: changed(getattr(PAPER, name), (2, 1), np.nan) for name in ("errors", "sensitivities")
    }
    assert failing(dataclasses.replace(PAPER, **absent)) == []
