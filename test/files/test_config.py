"""Options from YAML."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded

from ghrtf_array.errors import InputError
from ghrtf_array.files.config import read_config
from ghrtf_array.options import Options, build_options, option


@dataclass(frozen=True)
class Example(Options):
    noise_floor: float = option(1.0, "")
    count: int = option(1, "", limits=(1, 100))
    up: str = option("z", "")
    look: tuple[float, float] | None = option(None, "")
    track: bool = option(True, "")
    profile: Path | None = option(None, "")


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **keywords):
        (tmp_path / "c.yaml").write_bytes(
            text if isinstance(text, bytes) else text.encode(encoding)
        )
        return read_config(tmp_path / "c.yaml", Example, **keywords)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "noise_floor: 1e-3\r\ncount: 10\r\nlook: [-30, 10]\r\n",
        "---\nnoise-floor: '0.001' # low\nCount: 010\nlook: -30,10\n...\n",
        '{"noise_floor": 0.001, "count": 10.0, "look": [-30.0, 10.0]}',
        "<<: {count: 3, noise_floor: 1E-3}\ncount: &ten 10\nlook:\n- \N{MINUS SIGN}30\n- *ten\n",
        "/**:\n\tros__parameters:\n\t\tnoise_floor: 1e-3\n\t\tcount: 10\n\t\tlook: [-30, 10]\n",
        "/**:\n  ros__parameters: {count: 3, noise_floor: 0.001, device: hw, use_sim_time: true}\n"
        "robot:\n  finder:\n    ros__parameters: {count: 10, look: [-30, 10]}\n"
        "  capture:\n    ros__parameters: {rate: 48000}\n",
    ],
    ids=range(6),
)
def test_ordinary_files_read_alike(read, text, encoding):
    assert read(text, encoding) == {"noise_floor": 0.001, "count": 10, "look": (-30, 10)}


def test_each_value_takes_its_options_type_not_yamls(read):
    values = read("noise_floor: 2\nup: no\ntrack: off\nlook: null\nprofile: ~/é f.h5\n")
    wanted = Example(2.0, up="no", track=False, profile=Path.home() / "é f.h5")
    assert build_options(Example, values) == wanted
    assert type(values["noise_floor"]) is float
    assert read("up: -y\nout: 007", extra=["out"]) == {"up": "-y", "out": "007"}


def test_a_named_node_gets_its_own_section(read):
    text = "a:\n  ros__parameters: {count: 2}\n/ns/b:\n  ros__parameters: {count: 3}\n"
    assert read(text, node="b") == {"count": 3}
    with pytest.raises(InputError, match="for the nodes /a, /ns/b"):
        read(text)


@pytest.mark.parametrize("text", ["", "# nothing\n", "---\n", "/**:\n  ros__parameters:\n"])
def test_an_empty_file_sets_nothing(read, text):
    assert read(text) == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "count: 2\nnoise_flor: 1\n",
            "line 2: there is no option 'noise_flor'. Did you mean noise_floor",
        ),
        ("/**:\n  ros__parameters:\n    cuont: 2\n", "line 3.*Did you mean count"),
        ("/**:\n  ros__parameters:\n    up: x\n  count: 2\n", "line 4: count is outside"),
        ("count: 2\ncount: 3\n", "line 2: count is also on line 1"),
        ("count: 2.5\n", "line 1: count must be a whole number"),
        ("count: 1000\n", "from 1 to 100"),
        ("count: [1\nup: x\n", "line 2"),
        ("count: 2\n---\ncount: 3\n", "line 2"),
        ("count = 2\n", "no options"),
        ("count: !!python/object/apply:os.getpid []\n", "whole number"),
        ("look: &loop [*loop]\n", "expands past"),
    ],
)
def test_mistakes_are_named_with_their_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@seeded(50)
@given(st.floats(allow_nan=False, allow_infinity=False), st.text(max_size=8), st.booleans())
def test_what_yaml_writes_reads_back(read, number, word, flag):
    values = {"noise_floor": number, "up": word, "track": flag}
    assert read(yaml.safe_dump(values)) == values


@seeded(200)
@given(damaged(b"n:\n  ros__parameters:\n    count: &a 10\n    look: [-30, *a]\n    up: '-y'\n"))
def test_damage_gives_options_or_a_message(read, content):
    with contextlib.suppress(InputError):
        assert 1 <= build_options(Example, read(content)).count <= 100
