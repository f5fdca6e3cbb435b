"""Solve one frequency with bempp-cl. `solver.py` runs this in bempp-cl's own environment.

    python bempp_peer.py PROBLEM.npz RESULT.npz default|fastest

Both settings use continuous linear elements, Burton and Miller's equation and a dense LU.
"default" leaves the library's precision and quadrature alone; "fastest" is single precision with
the lowest quadrature orders that keep its accuracy. OpenCL is used if it is installed.
"""

import sys
import time

import bempp_cl.api as bempp
import numpy as np
import scipy.linalg
import scipy.sparse
from bempp_cl.api.operators.boundary import helmholtz, sparse


def pressure(
    vertices: np.ndarray,
    faces: np.ndarray,
    directions: np.ndarray,
    wavenumber: float,
    precision: str,
) -> np.ndarray:
    """Return the pressure (directions, elements) at the centroids, in numpy's sign."""
    grid = bempp.Grid(vertices.T, faces.T)
    space = bempp.function_space(grid, "P", 1)
    spaces, coupling = (space, space, space), 1j / wavenumber
    double_layer = helmholtz.double_layer(*spaces, wavenumber, precision=precision)
    hypersingular = helmholtz.hypersingular(*spaces, wavenumber, precision=precision)
    matrix = coupling * hypersingular.weak_form().to_dense() - double_layer.weak_form().to_dense()
    matrix += 0.5 * sparse.identity(*spaces).weak_form().to_sparse().toarray()

    # All right-hand sides at once, by the edge-midpoint rule: far quicker than GridFunction.
    sides = 0
    for corner in range(3):
        ends = faces[:, corner], faces[:, corner - 1]
        wave = np.exp(-1j * wavenumber * (vertices[ends[0]] + vertices[ends[1]]) / 2 @ directions.T)
        wave *= 1 - 1j * wavenumber * coupling * (grid.normals @ directions.T)
        where = np.concatenate(ends), np.tile(np.arange(len(faces)), 2)
        sides += scipy.sparse.csr_matrix((np.tile(grid.volumes / 6, 2), where)) @ wave

    kind = np.complex64 if precision == "single" else np.complex128
    factors = scipy.linalg.lu_factor(matrix.astype(kind), overwrite_a=True, check_finite=False)
    at_vertices = scipy.linalg.lu_solve(factors, sides.astype(kind), check_finite=False)
    return at_vertices[faces].mean(axis=1).T.conj()


def main(problem_file: str, result_file: str, setting: str) -> None:
    problem = np.load(problem_file)
    precision = "single" if setting == "fastest" else "double"
    if setting == "fastest":
        bempp.GLOBAL_PARAMETERS.quadrature.regular = 2
        bempp.GLOBAL_PARAMETERS.quadrature.singular = 3
    # Compile on a tiny mesh first, so that compiling is not counted.
    warm = bempp.shapes.regular_sphere(1)
    pressure(warm.vertices.T, warm.elements.T, problem["directions"], 1.0, precision)
    start = time.process_time()
    mesh = problem["vertices"], problem["faces"]
    result = pressure(*mesh, problem["directions"], float(problem["wavenumber"]), precision)
    seconds = time.process_time() - start
    label = f"{bempp.__version__}, {bempp.DEFAULT_DEVICE_INTERFACE}"
    np.savez(result_file, pressure=result, cpu_seconds=seconds, label=label)


if __name__ == "__main__":
    main(*sys.argv[1:])
