"""A small study of the bundled head, from the command to its report."""

import dataclasses
import json

import numpy as np
import pytest
from support.browser import open_report
from support.shapes import RADIUS, sphere

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solver import solve
from ghrtf_array.cli.main import main
from ghrtf_array.directions import sphere_directions
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.ideal import sphere_pressure
from ghrtf_array.study.experiments import mean_sensitivity
from ghrtf_array.study.job import study_head
from ghrtf_array.study.options import StudyOptions

COARSE = SolveOptions(elements=400, top_frequency=3200)
SMALL = StudyOptions(full=True, realisations=2, trials=1, evaluations=300)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    flags = "--elements 400 --top-frequency 3200 --realisations 2 --trials 1 --evaluations 300"
    assert main(["study", "head", "--out", str(out), *flags.split()]) == 0
    return out


@pytest.fixture(scope="module")
def record(folder):
    return json.loads((folder / "study.json").read_text(encoding="utf-8"))


def test_every_verdict_follows_from_its_figures_and_its_rule(folder, record):
    assert sorted(file.name for file in folder.iterdir()) == ["report.html", "study.json"]
    assert len({claim["name"] for claim in record["claims"]}) == 9
    for claim in record["claims"]:
        assert claim["paper"]
        assert claim["uncertainty"].keys() == claim["measured"].keys() >= claim["rule"].keys()
        within = [
            (value := claim["measured"][key]) is not None
            and (least is None or value >= least)
            and (most is None or value <= most)
            for key, (least, most) in claim["rule"].items()
        ]
        assert claim["holds"] is all(within)


def test_it_says_how_it_falls_short(record):
    notes = " ".join(record["notes"])
    assert "realisations 2 of 100, MUSIC trials 1 of 30" in notes
    assert "Use more --elements" in notes
    # Two microphones reach too low a rank below 3.2 kHz to lose five dimensions.
    assert "No search found an array of 2 microphones whose rank is 5 lower" in notes
    assert record["effective_rank"]["5 lower"][0] is None
    assert np.isnan(np.array(record["music"]["error_deg"]["5 lower"][0], float)).all()


def test_the_types_have_the_ranks_that_they_are_named_for(record):
    ranks = {name: np.array(values, float) for name, values in record["effective_rank"].items()}
    np.testing.assert_allclose(ranks["best"] - ranks["1 lower"], 1, atol=0.15)
    np.testing.assert_allclose((ranks["best"] - ranks["5 lower"])[2:], 5, atol=0.15)
    assert np.all(ranks["best"] > ranks["random"] + 1)
    assert record["distinct_arrays"]["random"] == [2] * 6
    assert record["distinct_arrays"]["5 lower"][0] == 0
    assert [len(points) for points in record["best_arrays"]] == record["sizes"]


def test_music_runs_from_chance_to_certainty(record):
    errors = np.array(record["music"]["error_deg"]["best"])
    assert errors.shape == (6, 6, 6)
    assert errors[0, 0, 0] == pytest.approx(98, abs=4)
    assert not errors[3:, 2:, -1].any()
    assert record["claims"][7]["measured"]["error_deg"] == pytest.approx(98.2, abs=2)


def test_higher_points_hear_elevation_in_their_delay(record):
    low, middle, high = record["elevation_responses"]
    assert low["effective_rank"] < middle["effective_rank"] < high["effective_rank"]
    assert np.ptp(low["delay_s"]) < np.ptp(high["delay_s"]) / 2
    above, below = (middle["delay_s"][middle["elevation_deg"].index(up)] for up in (90, -90))
    centre = np.mean(np.concatenate(record["best_arrays"])[:, 2])
    assert (above < below) == (middle["position"][2] > centre)


def test_the_report_opens_offline_with_the_same_verdicts(folder, record):
    with open_report(folder / "report.html") as page:
        shown = page.locator(".verdict").all_inner_texts()
        assert shown == ["Holds" if claim["holds"] else "Fails" for claim in record["claims"]]
        assert page.locator("figure img").count() == 8
        assert page.locator("#errors tbody tr").count() == 36


@pytest.mark.slow
def test_an_interrupted_study_carries_on_to_the_same_results(record, tmp_path):
    def stop_after_one_realisation(stage, fraction):
        if stage == "Comparing arrays" and fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study_head("head", tmp_path, HeadOptions(), COARSE, SMALL, stop_after_one_realisation)
    saved = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npz")}
    assert len(saved) == 12
    assert not (tmp_path / "study.json").exists()

    def check_nothing_is_redone(stage, fraction):
        assert {file: file.stat().st_mtime_ns for file in saved} == saved

    study_head("head", tmp_path, HeadOptions(), COARSE, SMALL, check_nothing_is_redone)
    assert json.loads((tmp_path / "study.json").read_text(encoding="utf-8")) == record
    assert len(list(tmp_path.iterdir())) == 2


def test_full_means_the_papers_counts():
    full = dataclasses.replace(SMALL, realisations=None, trials=None)
    assert (full.realisation_count, full.trial_count, full.random_count) == (100, 30, 1000)


def test_a_solve_without_the_papers_frequencies_is_refused_first(ghrtf, tmp_path):
    outcome = ghrtf("study", "head", "--out", tmp_path / "out", "--top-frequency", 2000)
    assert outcome.refused("needs 3200 Hz")
    assert not list(tmp_path.iterdir())


def test_the_solver_is_exact_enough_for_the_unloaded_beam_at_100_hz():
    """With ten microphones, that beam rests on singular values 80 dB under the largest."""
    surface, directions = sphere(800), sphere_directions(240)
    database = solve(surface, SolveOptions(top_frequency=200))
    elements = np.random.default_rng(0).choice(800, 10, replace=False)
    points, frequencies = surface.centroids[elements], database.frequencies[1:]
    exact = mean_sensitivity(sphere_pressure(RADIUS, points, directions, frequencies, 343.0))
    solved = mean_sensitivity(database.pressure(directions, elements)[1:])
    np.testing.assert_allclose(10 * np.log10(solved / exact), 0, atol=0.5)
