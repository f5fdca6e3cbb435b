"""Numbers inside the short texts that describe regions, points and directions."""

import math
import re


def read_numbers(text: str) -> list[float] | None:
    """Return the numbers in "1, 2 (3)" and the like, or None if it holds anything else."""
    plain = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    try:
        numbers = [float(part) for part in re.split(r"[\s,;()\[\]]+", plain) if part]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None
