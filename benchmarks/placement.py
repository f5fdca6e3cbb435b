"""Does a designed array hear better than the others that one might build, and what does it cost?

    python benchmarks/placement.py hearing head HEAD.stl "HEAD.stl,z,y" [--keep FOLDER]
    python benchmarks/placement.py time head [--before CHECKOUT]

A head may be followed by its forward and up axes. Every array on it meets the same scenes, through
the real localiser and beam. Brackets are 95 % intervals from a paired bootstrap of the scenes.
"""

import argparse
import dataclasses
import hashlib
import itertools
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from listening import row, table
from placement_scenes import ELEVATIONS, WHOLE_SPHERE, hear

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.head_model import head_model
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import Head
from ghrtf_array.design.by_hand import crown_ring, farthest_point_spread
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import Goal, make_goal
from ghrtf_array.design.objectives import OBJECTIVES, Objective
from ghrtf_array.design.options import GoalOptions, PlacementOptions, SearchOptions
from ghrtf_array.design.placement import place
from ghrtf_array.design.rating import RatedHead
from ghrtf_array.mesh.options import HeadOptions

CASES = ("plain", "symmetric", "elevations")
ARRAYS = ("design", "wideband", "spread", "random", "ring", "unguarded")
"""The last is the paper's design as it stands: plain, with the neck allowed, and however flat."""
RANDOM_ARRAYS = 5
RESAMPLES = 4000

Results = dict[tuple[str, int, str, str], Floats]
"""(scenes, 2), as `hear` gives them, by head, microphones, case and array."""


class Bench:
    """The arrays on one head."""

    def __init__(self, head: str, seeds: range, keep: Path) -> None:
        path, *axes = head.split(",")
        cad = HeadOptions(**dict(zip(("forward", "up"), axes, strict=False)))
        self.name, self._seeds, self._keep = Path(path).stem, seeds, keep
        self._database = Head(path, cad, SolveOptions()).whole_band()
        self._rules = cache(lambda **options: Constraints(surface, PlacementOptions(**options)))
        self._objective = cache(self._new_objective)
        surface = self._database.surface

    def result(self, microphones: int, case: str, array: str) -> Floats:
        """Return (scenes, 2). Arrays that no goal shapes serve two cases with the same audio."""
        is_searched = array in ("design", "wideband", "unguarded")
        is_plain = array == "unguarded" or (case == "elevations" and not is_searched)
        # One symmetric ring obeys the rules of every case.
        laid_as = "symmetric" if array == "ring" else "plain" if is_plain else case
        is_shared = laid_as == "plain" and not is_searched
        own = ELEVATIONS if case == "elevations" and array != "unguarded" else WHOLE_SPHERE
        sectors = (WHOLE_SPHERE, ELEVATIONS) if array == "ring" or is_shared else (own,)
        key = hashlib.sha256(repr((self._seeds, sectors)).encode()).hexdigest()[:8]
        file = self._keep / f"{self.name}-{microphones}-{laid_as}-{array}-{key}.npy"
        if not file.exists():
            arrays = self._lay_out(microphones, laid_as, array)
            models = [head_model(self._database, points) for points in arrays]
            np.save(file, hear(models, self._seeds, sectors))
        return np.load(file)[sectors.index(own)]

    def _lay_out(self, microphones: int, case: str, array: str) -> list[Floats]:
        rules = self._rules(symmetric=case == "symmetric", allow_neck=array == "unguarded")
        layouts, centroids = rules.problems(microphones), self._database.surface.centroids
        if array == "random":
            rng, drawn = np.random.default_rng(0), itertools.cycle(layouts)
            return [
                each.points(each.random(rng)) for each in itertools.islice(drawn, RANDOM_ARRAYS)
            ]
        if array in ("ring", "spread"):
            return [centroids[(crown_ring if array == "ring" else farthest_point_spread)(layouts)]]
        if array == "unguarded":
            layouts = [dataclasses.replace(layout, thickness=0) for layout in layouts]
        options = SearchOptions() if array == "design" else SearchOptions(objective="wideband")
        goal, objective = self._objective(options.objective, case == "elevations")
        head = RatedHead(self._database, self._database, rules, objective)
        return [place(layouts, head, goal, options)]

    def _new_objective(self, name: str, has_sector: bool) -> tuple[Goal, Objective]:
        options = GoalOptions(elevation_range=ELEVATIONS if has_sector else WHOLE_SPHERE)
        goal = make_goal(options, np.array(SolveOptions().frequencies))
        return goal, OBJECTIVES[name](self._database, goal)


def compare(ours: Floats, theirs: Floats) -> Floats:
    """Return (2, 3): our error over theirs, and our SI-SDR less theirs, each with its interval.

    Both are (cases, scenes, 2). Errors count where both found the talker.
    """
    count = ours.shape[1]
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights = np.vstack([np.ones(count), draws]) / count
    both = np.isfinite(ours[..., 0] + theirs[..., 0])
    mine, other = (weights @ np.where(both, each[..., 0], 0).T for each in (ours, theirs))
    ratio = np.exp(np.log(mine / other).mean(axis=1))
    gain = weights @ (ours - theirs)[..., 1].mean(axis=0)
    return np.array([[each[0], *np.percentile(each[1:], [2.5, 97.5])] for each in (ratio, gain)])


def in_words(comparison: Floats) -> str:
    (ratio, least, most), (gain, low, high) = comparison
    return f"{ratio:.2f} ({least:.2f} to {most:.2f}), {gain:+.2f} ({low:+.2f} to {high:+.2f})"


def hearing(given: argparse.Namespace) -> None:
    results: Results = {}
    others = [array for array in given.arrays if array != "design"]
    print("Each cell is the design's error over that array's, then its SI-SDR less that array's.")
    table("Head", "Mics", "Case", "Error, degrees", "Found", "SI-SDR, dB", *others)
    with tempfile.TemporaryDirectory() as scratch:
        keep = given.keep or Path(scratch)
        keep.mkdir(parents=True, exist_ok=True)
        for place_in_line, head in enumerate(given.heads):
            first = given.seed + place_in_line * given.scenes
            bench = Bench(head, range(first, first + given.scenes), keep)
            for count, case in itertools.product(given.mics, given.cases):
                for array in ("design", *others):
                    results[bench.name, count, case, array] = bench.result(count, case, array)
                ours = results[bench.name, count, case, "design"]
                error, sdr = np.nanmean(ours, axis=0)
                found = f"{np.isfinite(ours[:, 0]).mean():.0%}"
                cells = (in_words(pooled(results, [(bench.name, count, case)], a)) for a in others)
                row(bench.name, count, case, f"{error:.2f}", found, f"{sdr:.2f}", *cells)
    summarise(results, others)


def pooled(results: Results, cases: Sequence[tuple[str, int, str]], array: str) -> Floats:
    ours, theirs = (np.array([results[(*c, name)] for c in cases]) for name in ("design", array))
    return compare(ours, theirs)


def summarise(results: Results, others: Sequence[str]) -> None:
    cases = list(dict.fromkeys(key[:3] for key in results))
    table("Over the heads: mics", "Case", *others)
    for kind in dict.fromkeys(case[1:] for case in cases):
        chosen = [case for case in cases if case[1:] == kind]
        row(*kind, *(in_words(pooled(results, chosen, array)) for array in others))
    row("All", "", *(in_words(pooled(results, cases, array)) for array in others))
    table(f"Of {len(cases)} cases", "Error clearly lower", "higher", "Beam better", "worse")
    for array in others:
        ratios, gains = np.stack([pooled(results, [case], array) for case in cases], axis=1)
        clear = ratios[:, 2] < 1, ratios[:, 1] > 1, gains[:, 1] > 0, gains[:, 2] < 0
        row(array, *np.sum(clear, axis=1))


def timing(given: argparse.Namespace) -> None:
    """Time the whole command, with an empty cache and then with other constraints."""
    checkouts = {"this": Path(__file__).resolve().parents[1], "before": given.before}
    table("Head", "Checkout", "Run", "CPU s", "Wall s")
    for head, (name, checkout) in itertools.product(given.heads, checkouts.items()):
        if not checkout:
            continue
        with tempfile.TemporaryDirectory() as folder:
            # The small solve lets numba compile, which it does once after installing.
            _run(checkout, folder, "solve", "head", "--elements", "1500", "--top-frequency", "500")
            row(head, name, "from nothing", *_run(checkout, folder, "design", head))
            changed = _run(checkout, folder, "design", head, "--symmetric", "--spacing", "0.03")
            row(head, name, "other constraints", *changed)


def _run(checkout: Path, folder: str, job: str, head: str, *flags: str) -> list[str]:
    path, *axes = head.split(",")
    turned = [word for pair in zip(("--forward", "--up"), axes, strict=False) for word in pair]
    program = "import sys; from ghrtf_array.cli.main import main; sys.exit(main(sys.argv[1:]))"
    place = path if path == "head" else str(Path(path).resolve())
    command = [sys.executable, "-c", program, job, place, *turned, *flags, "--out", job]
    environment = os.environ | {"GHRTF_CACHE": folder, "PYTHONPATH": str(checkout.resolve())}
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return [f"{seconds:.1f}", f"{time.monotonic() - start:.1f}"]


def main() -> None:
    parts = {"hearing": hearing, "time": timing}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("heads", nargs="+", metavar="HEAD")
    parser.add_argument("--mics", type=int, nargs="+", default=[4, 6, 8])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--arrays", nargs="+", choices=ARRAYS, default=ARRAYS)
    parser.add_argument("--scenes", type=int, default=40)
    parser.add_argument(
        "--seed", type=int, default=1000, help="the objective was chosen on 0 to 47"
    )
    parser.add_argument("--keep", type=Path, help="a folder of results, to carry on from")
    parser.add_argument("--before", type=Path, help="another checkout, to time as well")
    given = parser.parse_args()
    logging.disable(logging.WARNING)  # A flat array would say so in every scene.
    parts[given.part](given)


if __name__ == "__main__":
    main()
