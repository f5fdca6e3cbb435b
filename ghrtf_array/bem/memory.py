"""What a solve will need, so that one which cannot fit is refused before it starts."""

import bisect
import math
import os
import re
import resource
from pathlib import Path

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.errors import InputError

MAX_ELEMENTS = 200_000
_MAX_BASIS = 8000
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def expected_basis(area: float, options: SolveOptions) -> int:
    """Return about how many basis vectors a body of `area` square metres takes."""
    square_wavelengths = area * (options.top_frequency / options.sound_speed) ** 2
    return round(200 + 10 * square_wavelengths)


def largest_basis(elements: int) -> int:
    """Return the size past which a basis costs more than it saves."""
    return min(int(0.6 * elements), _MAX_BASIS)


def prefers_dense(elements: int, area: float, options: SolveOptions) -> bool:
    """Return whether the dense solver is asked for, or the mesh is so coarse that it is quicker."""
    return options.solver == "dense" or expected_basis(area, options) > 0.45 * elements


def dense_bytes(elements: int) -> float:
    """Return the memory that the dense solver takes at one frequency."""
    return 8.0 * elements * (elements + 2500)


def needed_bytes(elements: int, area: float, options: SolveOptions) -> float:
    """Return the expected peak memory of a whole solve."""
    size = expected_basis(area, options)
    # The mean number of harmonics over the band, for a body about as compact as a head.
    harmonics = 30 + size / 6
    if prefers_dense(elements, area, options):
        return 3e8 + dense_bytes(elements) + 8 * elements * harmonics * len(options.frequencies)
    by_element = elements * (20 * size + 16000)
    return 3e8 + by_element + 400 * size**2 + 8 * size * harmonics * len(options.frequencies)


def available_bytes() -> float:
    """Return how much memory this process can have: the least of every limit that is set."""
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    if free := re.search(r"MemAvailable:\s*(\d+)", _text("/proc/meminfo")):
        limits.append(1024 * int(free[1]))
    limits += [int(text) for text in map(_text, _GROUP_LIMITS) if text.isdigit()]
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    return min(*limits, math.inf if address_space == resource.RLIM_INFINITY else address_space)


def check_fits(elements: int, area: float, options: SolveOptions) -> None:
    """Raise `InputError`, naming a size that would fit, if this solve is too large."""
    available = available_bytes()
    needed = needed_bytes(elements, area, options)
    is_too_wide = expected_basis(area, options) > _MAX_BASIS
    if elements <= MAX_ELEMENTS and needed <= available and not is_too_wide:
        return
    cause = f"{elements} elements up to {options.top_frequency:g} Hz "
    if elements > MAX_ELEMENTS:
        cause += f"are past the limit of {MAX_ELEMENTS} elements"
    elif is_too_wide:
        cause += "are past the limit on a body's size in wavelengths"
    else:
        cause += f"need about {needed / 1e9:.1f} GB of memory, but {available / 1e9:.1f} GB is free"
    raise InputError(f"{cause}. {_what_would_fit(elements, area, options, available)}")


def _what_would_fit(elements: int, area: float, options: SolveOptions, available: float) -> str:
    """Keep the band if a mesh of six elements to a wavelength fits; else lower it."""
    for top in range(int(options.top_frequency), 499, -250):
        lower = SolveOptions(
            top_frequency=top,
            frequency_step=min(options.frequency_step, top),
            speed_of_sound=options.sound_speed,
            solver=options.solver,
        )
        fewest = min(elements, round(110 * area * (top / lower.sound_speed) ** 2))
        counts = range(max(fewest, 100), min(elements, MAX_ELEMENTS) + 1, 100)
        fitting = bisect.bisect(counts, 0.9 * available, key=lambda n: needed_bytes(n, area, lower))
        if fitting and expected_basis(area, lower) <= _MAX_BASIS:
            return f"This would fit: --elements {counts[fitting - 1]} --top-frequency {top}."
    return "Free some memory, or use a larger machine."


def _text(path: str) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""
