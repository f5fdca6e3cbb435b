"""STEP solids as triangles, through cascadio and its Open CASCADE."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

from ghrtf_array.errors import InputError, missing_package

MAX_SECONDS = 300

_DEFLECTION_MM, _DEFLECTION_RADIANS = 0.05, 0.3
_CONVERT = (
    "import sys, cascadio; sys.exit(cascadio.step_to_glb("
    f"*sys.argv[1:], {_DEFLECTION_MM}, {_DEFLECTION_RADIANS}, use_parallel=False))"
)
_UNITS = {
    rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH": 0.0254,
    rb"SI_UNIT\s*\(\s*\.MILLI\.\s*,\s*\.METRE": 0.001,
    rb"SI_UNIT\s*\(\s*\.CENTI\.\s*,\s*\.METRE": 0.01,
}


def tessellate(file: Path, glb: Path) -> float:
    """Write the solids to `glb`, in metres and on their own axes. Return the file's unit (m)."""
    if importlib.util.find_spec("cascadio") is None:
        raise missing_package(file, "STEP", "cascadio")
    content = file.read_bytes()
    if b"ISO-10303-21" not in content[:1000]:
        raise ValueError("it is not STEP text")
    if b"END-ISO-10303-21" not in content:
        raise ValueError("it is cut short")
    # Open CASCADE prints to standard output, cannot be interrupted, and can crash on damage.
    command = [sys.executable, "-c", _CONVERT, str(file.absolute()), str(glb)]
    try:
        done = subprocess.run(command, capture_output=True, timeout=MAX_SECONDS, cwd=glb.parent)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{file} takes over {MAX_SECONDS} s to mesh, the limit. Export the outer parts alone."
        ) from None
    if done.returncode or not glb.exists():
        raise ValueError("Open CASCADE finds no shape in it")
    return next((unit for mark, unit in _UNITS.items() if re.search(mark, content, re.I)), 1.0)
