"""Kinds of numpy array, and two helpers for them. Docstrings give their shapes and units."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]


def real_times(matrix: Floats, fields: Complexes) -> Complexes:
    """Return float32 (m, n) times complex64 (n, ...), at half the cost of a complex product."""
    columns = np.ascontiguousarray(fields).reshape(len(fields), -1).view(np.float32)
    return (matrix @ columns).view(np.complex64).reshape(len(matrix), *fields.shape[1:])


def true_runs(mask: Mask) -> Indices:
    """Return (runs, 2): the first index of each run of True in `mask` (n,), and the one after."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
