"""Make data/array.sofa: an 8-microphone design on the bundled head.

Any change to the search or its defaults gives another array of about the same rank. The figures in
docs/ were measured on the committed one, so measure them again after running this.
"""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from ghrtf_array.cli.main import main as ghrtf
from ghrtf_array.model.formats.sofa import read_model, write_model

TARGET = Path(__file__).resolve().parents[1] / "data" / "array.sofa"
STEP = 2.0**-13
"""Rounding to this adds an error of 0.03 %, and lets the file compress to 2 MB."""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if ghrtf(["design", "head", "--mics", "8", "--out", folder]):
            raise SystemExit(1)
        model = read_model(Path(folder) / "array.sofa")
    rounded = np.round(model.responses / STEP) * STEP
    write_model(TARGET, dataclasses.replace(model, responses=rounded))


if __name__ == "__main__":
    main()
