"""CHIEF: a square system, plus interior rows that keep it solvable at interior resonances."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ghrtf_array.arrays import Complexes


class ChiefSystem:
    """Minimises |A x - b|^2 + weight^2 |C x - c|^2, through the LU factors of A alone.

    With Z = weight C A^-1, the best A x is b + Z^H (I + Z Z^H)^-1 (weight c - Z b).
    """

    def __init__(self, square: Complexes, interior: Complexes, weight: float) -> None:
        """Factor A = `square` (n, n), which is overwritten; C = `interior` is (q, n)."""
        # LAPACK works on columns, so factoring the transpose saves a copy.
        self._factors = lu_factor(square.T, overwrite_a=True, check_finite=False)
        self._weight = weight
        self._border = weight * lu_solve(self._factors, interior.T, check_finite=False).T
        # Z is huge along a resonance, which Z Z^H would square beyond single precision.
        border = self._border.astype(complex)
        gram = np.eye(len(border)) + border @ border.conj().T
        self._gain = np.linalg.solve(gram, border).conj().T.astype(np.complex64)

    def solve(self, surface: Complexes, interior: Complexes) -> Complexes:
        """Return x (n, fields) for b = `surface` (n, fields) and c = `interior` (q, fields)."""
        corrected = surface + self._gain @ (self._weight * interior - self._border @ surface)
        solution = lu_solve(self._factors, corrected, trans=1, overwrite_b=True, check_finite=False)
        return np.ascontiguousarray(solution, dtype=np.complex64)
