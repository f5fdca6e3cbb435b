"""SOFA files as other tools write them."""

import h5py
import numpy as np


def write_foreign_sofa(path, variables):
    """Write `variables`: each is values, or (values, its Type, its Units)."""
    with h5py.File(path, "w") as file:
        file.attrs["Conventions"] = np.bytes_("SOFA")
        for name, content in variables.items():
            values, *notes = content if isinstance(content, tuple) else (content,)
            dataset = file.create_dataset(name, data=np.asarray(values, dtype=float))
            dataset.attrs.update(zip(("Type", "Units"), map(np.bytes_, notes), strict=False))
    return path
