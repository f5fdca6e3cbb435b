"""What people type in a table's cells: headings with units, and numbers."""

import math
import re
import unicodedata
from enum import Enum
from functools import lru_cache


class Quantity(Enum):
    """What a column holds. Numbers are returned in metres, degrees and seconds."""

    TEXT = "text"
    NUMBER = "number"
    LENGTH = "length"
    ANGLE = "angle"
    TIME = "time"


def _spellings(factor: float, *words: str) -> dict[str, float]:
    return {spelling: factor for word in words for spelling in (word, f"{word}s")}


UNITS: dict[Quantity, dict[str, float]] = {
    Quantity.TEXT: {},
    Quantity.NUMBER: {},
    Quantity.LENGTH: {
        "m": 1.0,
        "cm": 1e-2,
        "mm": 1e-3,
        "in": 0.0254,
        "inch": 0.0254,
        "inches": 0.0254,
        **_spellings(1.0, "metre", "meter"),
        **_spellings(1e-2, "centimetre", "centimeter"),
        **_spellings(1e-3, "millimetre", "millimeter"),
    },
    Quantity.ANGLE: {
        "°": 1.0,
        **_spellings(1.0, "deg", "degree"),
        **_spellings(180 / math.pi, "rad", "radian"),
    },
    Quantity.TIME: {
        "s": 1.0,
        "ms": 1e-3,
        "us": 1e-6,
        "μs": 1e-6,
        "ns": 1e-9,
        **_spellings(1.0, "sec", "second"),
        **_spellings(1e-3, "msec", "millisecond"),
        **_spellings(60.0, "min", "minute"),
    },
}

_LOOK_ALIKES = {
    **dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-"),
    **dict.fromkeys([0x00BA, 0x02DA], "°"),
    **dict.fromkeys([0x00AD, 0x200B, 0x200C, 0x200D, 0x200E, 0x200F, 0x2060], ""),
    0x2019: "'",
}
_NUMBER = re.compile(r"([-+]?) ?([.,]?\d[\d.,' ]{0,40}?)(e[-+]?\d{1,3})? ?([^\W\d_]{0,12}|°)")
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:([.,' ])\d{3})(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,e])")
_BRACKETED = re.compile(r"(.*?)[ _]?[\[({/] ?(?:in )?([^\])}]*?) ?[\])}]?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def tidy(cell: str) -> str:
    """Return a cell for comparison: lower case, with plain spaces, digits and minus signs."""
    plain = unicodedata.normalize("NFKC", cell.translate(_LOOK_ALIKES))
    return " ".join(plain.lower().split())


@lru_cache(maxsize=256)
def heading_readings(cell: str) -> list[tuple[str, str]]:
    """Return the (name, unit) pairs that a heading such as `x [mm]` or `az_deg` could mean."""
    text = tidy(cell[:200]).lstrip("#% ").rstrip(":* ")
    readings = [(text, "")]
    if bracketed := _BRACKETED.fullmatch(text):
        readings.append((bracketed[1], bracketed[2]))
    elif suffixed := re.fullmatch(r"(.+?)(?:(?: in |, |[ _.-])(\w+)| ?(°))", text):
        unit = suffixed[2] or suffixed[3]
        if any(unit in units for units in UNITS.values()):
            readings.append((suffixed[1], unit))
    return [(re.sub(r"[ _.-]+", "", name), unit) for name, unit in readings]


def parse_number(cell: str) -> tuple[float, str] | None:
    """Return the value and the unit of a cell such as `-0,5` or `12 mm`, if it is a number."""
    match = _NUMBER.fullmatch(tidy(cell).lstrip("'"))
    if not match:
        return None
    sign, digits, exponent, unit = match.groups("")
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        digits = digits.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    else:
        return None
    value = float(sign + digits + exponent)
    return (value, unit) if math.isfinite(value) else None


def plain_number(cell: str) -> float:
    """Return the value of a number that has no unit, or raise `ValueError`."""
    number = parse_number(cell)
    if number is None or number[1]:
        raise ValueError(f"{cell[:40]!r} is not a plain number")
    return number[0]


def doubtful_mark(cell: str) -> str:
    """Return the point or comma in a number such as `1,234`, where it may group thousands."""
    match = _TWO_READINGS.match(tidy(cell))
    return match[1] if match else ""


def decimal_mark(cell: str) -> str:
    """Return the point or comma in a number where it can only be the decimal mark."""
    return "" if doubtful_mark(cell) else "".join(re.findall("[.,]", cell)[-1:])


def guard_formula(text: str) -> str:
    """Return text that a spreadsheet will show, not run. `unguard_formula` undoes it."""
    is_formula = text.lstrip("' ").startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def unguard_formula(cell: str) -> str:
    """Return the text that `guard_formula` was given."""
    is_guarded = cell.startswith("'") and cell.lstrip("' ").startswith(_FORMULA_STARTS)
    return cell[1:] if is_guarded else cell
