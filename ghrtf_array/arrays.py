"""Names for the kinds of numpy array. Docstrings give their shapes and units."""

from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Complexes: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Mask: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
