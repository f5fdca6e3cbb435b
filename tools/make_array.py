"""How data/array.sofa is made: `python tools/make_array.py array.sofa`.

The committed file is the paper's wideband design with the neck allowed. Recordings and the figures
in docs/ depend on it, so it is not replaced: this writes a like array to the file that is named.
"""

import dataclasses
import sys
import tempfile
from pathlib import Path

import numpy as np

from ghrtf_array.cli.main import main as ghrtf
from ghrtf_array.model.formats.sofa import read_model, write_model

STEP = 2.0**-13
"""Rounding to this adds an error of 0.03 %, and lets the file compress to 2 MB."""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if ghrtf(["design", "head", "--objective", "wideband", "--allow-neck", "--out", folder]):
            raise SystemExit(1)
        model = read_model(Path(folder) / "array.sofa")
    rounded = np.round(model.responses / STEP) * STEP
    write_model(sys.argv[1], dataclasses.replace(model, responses=rounded))


if __name__ == "__main__":
    main()
