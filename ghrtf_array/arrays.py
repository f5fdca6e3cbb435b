"""Kinds of numpy array, and a product that mixes two. Docstrings give their shapes and units."""

from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Complexes: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Mask: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"


def real_times(matrix: Floats, fields: Complexes) -> Complexes:
    """Return float32 (m, n) times complex64 (n, ...), at half the cost of a complex product."""
    columns = np.ascontiguousarray(fields).reshape(len(fields), -1).view(np.float32)
    return (matrix @ columns).view(np.complex64).reshape(len(matrix), *fields.shape[1:])
