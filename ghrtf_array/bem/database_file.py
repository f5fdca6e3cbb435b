"""The database file, and the checkpoints of a solve that is under way."""

import dataclasses
import io
import json
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ghrtf_array.bem.database import Database, Solution, fingerprint
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.errors import InputError, newer_format
from ghrtf_array.files.access import PathLike, atomic_hdf5, atomic_path
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.paths import user_path
from ghrtf_array.transforms import Mount

FILE_NAME = "database.h5"
FORMAT = "ghrtf_array database"
FORMAT_VERSION = 2
"""It adds the mount and the covered marks. A surface with neither is written as version 1."""

_UNFINISHED = ".unfinished-"
_CHUNK_ROWS = 128


def write_database(folder: PathLike, database: Database) -> Path:
    """Write `folder`/database.h5 atomically, and return its path."""
    path = user_path(folder) / FILE_NAME
    mount, covered = database.surface.mount, database.surface.covered
    with atomic_hdf5(path) as file:
        if mount:
            file.attrs["mount"] = json.dumps(dataclasses.asdict(mount))
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION if mount or covered is not None else 1,
            fingerprint=fingerprint(database.surface, database.options),
            options=json.dumps(dataclasses.asdict(database.options)),
            frame=database.surface.frame,
            speed_of_sound=database.speed_of_sound,
        )
        arrays: dict[str, Any] = {
            "surface/vertices": database.surface.vertices,
            "surface/faces": database.surface.faces,
            "surface/invented": database.surface.invented,
            "frequencies": database.frequencies,
            "basis": database.basis,
            "dense": [solution.dense for solution in database.solutions],
            "error": [solution.error for solution in database.solutions],
            "worst_element_error": [s.worst_element_error for s in database.solutions],
        }
        if covered is not None:
            arrays["surface/covered"] = covered
        for index, solution in enumerate(database.solutions):
            arrays[f"coefficients/{index}"] = solution.coefficients
        for name, values in arrays.items():
            # Whole rows make chunks that are written and read without being rearranged.
            chunks = (min(len(values), _CHUNK_ROWS), *np.shape(values)[1:])
            checked = {"fletcher32": True, "chunks": chunks} if np.size(values) else {}
            file.create_dataset(name, data=values, **checked)
    return path


def read_database(path: PathLike) -> Database:
    """Read a database from its folder, or from the file itself."""
    file = _database_file(user_path(path))
    try:
        with h5py.File(file, "r", locking=False) as content:
            _check_format(file, content.attrs)
            return _database(content)
    except (OSError, KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{file} is damaged, or is not a GHRTF database. Make it again with ghrtf solve."
        ) from None


def stored_fingerprint(folder: Path) -> str | None:
    """Return the fingerprint of the database in `folder`, if it has one that can be opened."""
    try:
        with h5py.File(folder / FILE_NAME, "r", locking=False) as content:
            return str(content.attrs["fingerprint"])
    except (OSError, KeyError):
        return None


def _database_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    if (path / FILE_NAME).is_file():
        return path / FILE_NAME
    if any(path.glob(f"{_UNFINISHED}*")):
        raise InputError(f"The solve in {path} is unfinished. Run the same ghrtf solve to end it.")
    raise InputError(f"{path} has no {FILE_NAME}. Give a mesh, or a folder made by ghrtf solve.")


def _check_format(file: Path, attributes: Mapping[str, Any]) -> None:
    if attributes["format"] != FORMAT:
        raise KeyError("format")
    if attributes["format_version"] > FORMAT_VERSION:
        raise newer_format(file, attributes["format_version"], FORMAT_VERSION)


def _database(content: h5py.File) -> Database:
    mesh = {name: values[()] for name, values in content["surface"].items()}
    if "mount" in content.attrs:
        mesh["mount"] = Mount(**json.loads(content.attrs["mount"]))
    checks = zip(*(content[n][()] for n in ("dense", "error", "worst_element_error")), strict=True)
    return Database(
        Surface(**mesh, frame=str(content.attrs["frame"])),
        SolveOptions(**json.loads(content.attrs["options"])),
        content["basis"][()],
        tuple(
            Solution(content[f"coefficients/{index}"][()], bool(dense), float(error), float(worst))
            for index, (dense, error, worst) in enumerate(checks)
        ),
    )


class FolderCheckpoint:
    """Keeps the finished pieces of the solve with this fingerprint, inside `folder`."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._folder = folder / f"{_UNFINISHED}{fingerprint}"

    def load(self, name: str) -> Mapping[str, Any] | None:
        """Return the arrays saved under `name`, unless they are absent or damaged."""
        try:
            with np.load(io.BytesIO((self._folder / f"{name}.npz").read_bytes())) as arrays:
                return {key: a if a.ndim else a.item() for key, a in arrays.items()}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Keep `arrays` under `name`, atomically."""
        with atomic_path(self._folder / f"{name}.npz") as scratch:
            np.savez(scratch, **arrays)

    def discard(self) -> None:
        """Remove the pieces, and what a killed write left, once the database is whole."""
        shutil.rmtree(self._folder, ignore_errors=True)
        for leftover in self._folder.parent.glob(".partial-*.h5"):
            leftover.unlink(missing_ok=True)
