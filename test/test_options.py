"""Options, and the flags made from them."""

from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import pytest

from ghrtf_array.cli.flags import flags, given
from ghrtf_array.errors import InputError
from ghrtf_array.options import Options, build_options, option


@dataclass(frozen=True)
class Example(Options):
    gain: float = option(1.0, "Gain.", limits=(-10, 10))
    seed: int = option(0, "Seed.")
    up: str = option("z", "Axis.", choices=("z", "-y"))
    look: tuple[float, float] | None = option(None, "Look.", metavar="AZ,EL")
    zones: tuple[str, ...] = option((), "Zones.")
    track: bool = option(True, "Track.")
    profile: Path | None = option(None, "Profile.")


@pytest.mark.parametrize(
    ("name", "value", "wanted"),
    [
        ("gain", 2, 2.0),
        ("gain", "\N{MINUS SIGN}1e-3", -0.001),
        ("gain", np.float32(0.5), 0.5),
        ("seed", "1e3", 1000),
        ("seed", str(2**63 + 1), 2**63 + 1),
        ("up", " -Y", "-y"),
        ("look", "[-30, 10]", (-30.0, 10.0)),
        ("look", np.array([-30, 10]), (-30.0, 10.0)),
        ("look", "", None),
        ("zones", "a, b", ("a, b",)),
        ("track", "No", False),
        ("profile", "~/a b", Path.home() / "a b"),
    ],
)
def test_values_take_the_fields_type(name, value, wanted):
    found = getattr(Example(**{name: value}), name)
    assert (found, type(found)) == (wanted, type(wanted))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("gain", "loud", "gain must be a number"),
        ("gain", float("nan"), "gain must be a number"),
        ("gain", True, "gain must be a number"),
        ("gain", None, "gain must be a number"),
        ("gain", 11, "from -10 to 10"),
        ("seed", 1.5, "whole number"),
        ("up", "y", "Did you mean -y"),
        ("look", "1,2,3", r"2 values \(AZ,EL\)"),
        ("track", "maybe", "true or false"),
    ],
)
def test_bad_values_are_named(name, value, message):
    with pytest.raises(InputError, match=message):
        Example(**{name: value})


def test_flags_take_negative_values_and_leave_the_rest_alone():
    @click.command()
    @flags(Example)
    def command(**values):
        return given(values)

    words = ["--look", "-30,10", "--up", "-y", "--no-track", "--zones", "a,b", "--zones", "c"]
    typed = command.main(words, standalone_mode=False)
    assert set(typed) == {"look", "up", "track", "zones"}
    wanted = Example(look=(-30, 10), up="-y", track=False, zones=("a,b", "c"))
    assert build_options(Example, {**typed, "of_another_class": 1}) == wanted


@dataclass(frozen=True)
class Wiring(Options):
    channels: tuple[int, ...] = option((), "Channels.", limits=(1, 64))


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        ("2-5", (2, 3, 4, 5)),
        ("1, 4 - 2,8", (1, 4, 3, 2, 8)),
        ("2\N{EN DASH}3", (2, 3)),
        (["1-2", 7], (1, 2, 7)),
    ],
)
def test_whole_numbers_come_in_ranges(typed, wanted):
    assert Wiring(typed).channels == wanted


@pytest.mark.parametrize("typed", ["0-3", "1-999999999999", "2-", "1-2-3", "2 -5"])
def test_a_bad_range_is_refused(typed):
    with pytest.raises(InputError, match="channels must be"):
        Wiring(typed)
