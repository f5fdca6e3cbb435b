"""The HTML page that every report fills in: one file, which needs no network."""

import math
from functools import cache

import jinja2

from ghrtf_array.files.access import PathLike, write_text


def write_page(path: PathLike, template: str, *, title: str, **context: object) -> None:
    """Write `templates/<template>`, which extends `base.html`. All text in `context` is escaped."""
    write_text(path, _templates().get_template(template).render(title=title, **context))


def number(value: float | None, digits: int = 1, *, signed: bool = False) -> str:
    """Return a number as a report shows it: with a true minus sign, and a dash if it is missing."""
    if value is None or not math.isfinite(value):
        return "\N{EM DASH}"
    rounded = round(float(value), digits) + 0.0  # Adding zero turns -0.0 into 0.0.
    return f"{rounded:{'+' if signed else ''},.{digits}f}".replace("-", "\N{MINUS SIGN}")


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ghrtf_array.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    return environment
