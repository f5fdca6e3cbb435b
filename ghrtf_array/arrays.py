"""Kinds of numpy array, and a product that mixes two. Docstrings give their shapes and units."""

from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Complexes: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Mask: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"


def real_times(matrix: Floats, fields: Complexes) -> Complexes:
    """Return a float32 matrix times complex64 fields, at half the cost of a complex product."""
    return (matrix @ np.ascontiguousarray(fields).view(np.float32)).view(np.complex64)
