"""Checked inputs and atomic outputs."""

import errno
import json
from pathlib import Path

import numpy as np
import pytest

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import (
    atomic_folder,
    atomic_path,
    check_output,
    existing_file,
    write_json,
    write_text,
)


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def test_home_spaces_and_accents(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_text("~/ma tête/é.txt", "é")
    assert existing_file("~/ma tête/é.txt", "a file").read_bytes() == "é".encode()
    assert names(tmp_path) == ["ma tête", "ma tête/é.txt"]


def test_missing_inputs_and_impossible_outputs_are_named(tmp_path):
    file = tmp_path / "file"
    file.touch()
    (tmp_path / "alias").symlink_to(file)
    for attempt, message in [
        (lambda: existing_file(tmp_path / "absent", "a mesh"), "does not exist.*a mesh"),
        (lambda: existing_file(tmp_path, "a mesh"), "is a folder"),
        (lambda: check_output(tmp_path), "is a folder"),
        (lambda: check_output(file, folder=True), "is a file"),
        (lambda: check_output(file / "below" / "out"), "not a folder you may write to"),
        (lambda: check_output(tmp_path / "alias", file), "also an input"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()


def test_a_full_disk_keeps_the_old_file(tmp_path):
    def fail():
        with atomic_path(tmp_path / "out") as scratch:
            scratch.write_text("half")
            raise OSError(errno.ENOSPC, "")

    write_text(tmp_path / "out", "old")
    with pytest.raises(InputError, match="No space left"):
        fail()
    assert (names(tmp_path), (tmp_path / "out").read_text()) == (["out"], "old")


def test_writing_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


def test_a_folder_appears_whole_and_keeps_the_users_files(tmp_path):
    def fill(interrupt):
        with atomic_folder(tmp_path / "out") as scratch:
            write_text(scratch / "figures" / "a", "new")
            if interrupt:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fill(interrupt=True)
    assert names(tmp_path) == []
    write_text(tmp_path / "out" / "notes", "mine")
    fill(interrupt=False)
    assert names(tmp_path) == ["out", "out/figures", "out/figures/a", "out/notes"]


def test_json_is_strict(tmp_path):
    content = {1: np.array([0.5, np.nan]), "b": (np.True_, np.float32("inf"), Path("é"))}
    write_json(tmp_path / "a.json", content)
    written = json.loads((tmp_path / "a.json").read_bytes())
    assert written == {"1": [0.5, None], "b": [True, None, "é"]}
