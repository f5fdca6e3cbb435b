"""Time `ghrtf solve` beside dense LU solves, our dense solver and bempp-cl, and check its error.

    python benchmarks/solver.py compare head booster_t1.STL --bempp /path/to/its/venv/bin/python
    python benchmarks/solver.py accuracy head booster_t1.STL
    python benchmarks/solver.py sphere
    python benchmarks/solver.py scaling

Times are CPU seconds unless they say wall. Every solver gets the same prepared surface.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.linalg
import trimesh
from threadpoolctl import threadpool_limits

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.bem.boundary import dense_pressure
from ghrtf_array.bem.database import Database
from ghrtf_array.bem.database_file import FILE_NAME, read_database
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import load_head
from ghrtf_array.bem.solver import solve
from ghrtf_array.directions import horizontal_directions, median_directions, sphere_directions
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.ideal import sphere_pressure
from ghrtf_array.paths import bundled_file

DIRECTIONS = np.vstack([horizontal_directions(), median_directions(), sphere_directions(240)])
SOLVED_FREQUENCIES = 50


@dataclass
class Cost:
    cpu: float
    wall: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.cpu:.1f} s CPU, {self.wall:.1f} s wall, peak {self.peak_gb:.2f} GB"


def ghrtf(*arguments: object) -> Cost:
    """Run the command in a process of its own, and return what it cost."""
    command = [str(Path(sys.executable).with_name("ghrtf")), *map(str, arguments)]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1e6)


def solved(head: str | Path, scratch: Path, *flags: object) -> tuple[Database, Cost, Cost]:
    """Prepare the surface, then solve it. Return the database and both costs."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    os.environ["GHRTF_CACHE"] = str(folder / "cache")
    meshing = ghrtf("mesh", head, "--out", folder / "head.ply", *flags[:2])
    solving = ghrtf("solve", folder / "head.ply", "--out", folder, *flags)
    database = read_database(folder)
    print(
        f"{Path(head).name}: {len(database.surface)} elements, {database.surface.areas.sum():.2f} "
        f"m2, to {database.frequencies[-1]:g} Hz\n  ghrtf mesh   {meshing}\n"
        f"  ghrtf solve  {solving}\n"
        f"  {database.basis.shape[1]} basis vectors, {sum(s.dense for s in database.solutions)} "
        f"dense frequencies, {(folder / FILE_NAME).stat().st_size / 1e6:.0f} MB, estimated error "
        f"{database.error_estimate:.2%} ({database.worst_element_error:.2%} at the worst element)",
        flush=True,
    )
    return database, meshing, solving


def error(
    values: Complexes, reference: Complexes, axis: int | tuple[int, ...] | None = None
) -> float | Floats:
    return np.linalg.norm(values - reference, axis=axis) / np.linalg.norm(reference, axis=axis)


def cpu_seconds(function: Callable[..., object], *arguments: object) -> float:
    """Time a call on one BLAS thread, where no waiting thread adds to its cost."""
    with threadpool_limits(1):
        start = time.process_time()
        function(*arguments)
        return time.process_time() - start


def lu_seconds(size: int) -> float:
    values = np.random.default_rng(0).standard_normal((size, 2 * size), np.float32)
    matrix = values.view(np.complex64).T
    sides = matrix[:, : len(DIRECTIONS)].copy()
    options = {"overwrite_a": True, "check_finite": False}
    return cpu_seconds(
        lambda: scipy.linalg.lu_solve(scipy.linalg.lu_factor(matrix, **options), sides)
    )


def bempp(
    python: str, surface: Surface, frequency: float, setting: str, scratch: Path
) -> tuple[Complexes, float, str]:
    problem, result = scratch / "problem.npz", scratch / "result.npz"
    mesh = {"vertices": surface.vertices - surface.centre, "faces": surface.faces}
    np.savez(problem, **mesh, directions=DIRECTIONS, wavenumber=2 * np.pi * frequency / 343)
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
    environment = {**os.environ, **one_thread, "POCL_MAX_PTHREAD_COUNT": "1", "LD_LIBRARY_PATH": ""}
    command = [python, Path(__file__).with_name("bempp_peer.py"), problem, result, setting]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    with np.load(result) as answer:
        return answer["pressure"], float(answer["cpu_seconds"]), str(answer["label"])


def compare(arguments: argparse.Namespace, scratch: Path) -> None:
    for head in arguments.heads:
        database, meshing, solving = solved(head, scratch)
        surface = database.surface
        each = {
            "complex64 LU": lu_seconds(len(surface)),
            "our dense solver": cpu_seconds(dense_pressure, surface, DIRECTIONS, [5000]),
        }
        for setting in arguments.settings if arguments.bempp else []:
            pressure, seconds, label = bempp(arguments.bempp, surface, 5000, setting, scratch)
            apart = error(pressure, database.pressure(DIRECTIONS, frequency_indices=[-1])[0])
            each[f"bempp-cl {label}, {setting} ({apart:.1%} from ours at 5 kHz)"] = seconds
        for name, seconds in each.items():
            total = SOLVED_FREQUENCIES * seconds
            print(
                f"  {name}: {seconds:.1f} s a frequency, {total:.0f} s extrapolated, "
                f"{total / solving.cpu:.0f} times ours "
                f"({total / (solving.cpu + meshing.cpu):.0f} with our meshing)",
                flush=True,
            )
    if arguments.bempp:
        agree_with_bempp(arguments.bempp, scratch)


def agree_with_bempp(python: str, scratch: Path) -> None:
    """Two different discretisations of a coarse head must draw together as it is refined."""
    distances = []
    for elements in (1000, 3000):
        surface = load_head("head", HeadOptions(), elements)
        theirs, _, _ = bempp(python, surface, 1500, "fastest", scratch)
        distances.append(error(dense_pressure(surface, DIRECTIONS, [1500])[0], theirs))
        print(f"head, {len(surface)} elements, 1500 Hz: {distances[-1]:.2%} from bempp-cl")
    if not distances[1] < min(0.02, distances[0]):
        raise SystemExit("the solvers disagree")


def accuracy(arguments: argparse.Namespace, scratch: Path) -> None:
    for head in arguments.heads:
        database, _, _ = solved(head, scratch)
        rows = []
        for index in range(len(database.frequencies))[:: -arguments.every]:
            dense = dense_pressure(database.surface, DIRECTIONS, database.frequencies[[index]])[0]
            fast = database.pressure(DIRECTIONS, frequency_indices=[index])[0]
            single = np.abs(fast - dense).max() / np.sqrt(np.mean(np.abs(dense) ** 2))
            estimate = database.solutions[index].error
            rows.append((error(fast, dense), estimate, error(fast, dense, 0).max(), single))
            print(f"  {database.frequencies[index]:5.0f} Hz  {accuracy_line(rows[-1])}", flush=True)
        print(f"  largest   {accuracy_line(np.max(rows, axis=0))}")


def accuracy_line(row: tuple[float, ...] | Floats) -> str:
    return "error {:.2%}, estimated {:.2%}, worst element {:.2%}, worst value {:.2%}".format(*row)


def sphere(arguments: argparse.Namespace, scratch: Path) -> None:
    points = sphere_directions(6872 // 2 + 2) * 0.0875
    trimesh.PointCloud(points).convex_hull.export(scratch / "sphere.ply")
    surface = load_head(scratch / "sphere.ply", HeadOptions(units="m"), 6872)
    database = solve(surface, SolveOptions(top_frequency=8000))
    directions, frequencies = DIRECTIONS[::13], database.frequencies
    exact = sphere_pressure(0.0875, surface.centroids, directions, frequencies)
    errors = error(database.pressure(directions), exact, axis=(1, 2))
    print(f"to 5 kHz {errors[frequencies <= 5000].max():.2%}, to 8 kHz {errors.max():.2%}")


def scaling(arguments: argparse.Namespace, scratch: Path) -> None:
    head = trimesh.load(bundled_file("data/head.ply"))
    shoulders = trimesh.creation.icosphere(4).apply_scale([0.11, 0.22, 0.11])
    shoulders.apply_translation([head.centroid[0] - 0.01, 0, head.bounds[0, 2] - 0.085])
    trimesh.util.concatenate(head, shoulders).export(scratch / "head_and_shoulders.stl")
    solved("head", scratch, "--elements", 7000)
    solved(scratch / "head_and_shoulders.stl", scratch, "--elements", 20000)
    solved(scratch / "head_and_shoulders.stl", scratch, "--elements", 70000)


def main() -> None:
    benchmarks = {run.__name__: run for run in (compare, accuracy, sphere, scaling)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("heads", nargs="*", default=["head"])
    parser.add_argument("--bempp", help="the Python of an environment that has bempp-cl")
    parser.add_argument("--settings", nargs="+", default=["fastest"], help="fastest, default")
    parser.add_argument("--every", type=int, default=1, help="check every nth frequency")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks[arguments.benchmark](arguments, Path(scratch))


if __name__ == "__main__":
    main()
