"""The libconfig syntax, in which ODAS is configured."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from ghrtf_array.errors import InputError

_MAX_DEPTH = 20
_TOKEN = re.compile(
    r"""(?P<skip>[\s,;]+|(?:\#|//)[^\n]*|/\*.*?(?:\*/|\Z))
      | "(?:[^"\\]|\\.)*"?
      | [-+.\w*]+
      | .""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def parse_libconfig(text: str, file: Path) -> dict[str, Any]:
    """Return groups as dicts, lists and arrays as lists, and every other value as its text."""
    return _Parser(text, file).group("", 0)


class _Parser:
    def __init__(self, text: str, file: Path) -> None:
        self._text, self._file, self._place = text, file, 0
        self._tokens = (token for token in _TOKEN.finditer(text) if not token["skip"])

    def group(self, closer: str, depth: int) -> dict[str, Any]:
        settings = {}
        while (name := self._next()) != closer:
            if name.startswith('"'):  # The continuation of a text.
                continue
            if not name[:1].isalpha() or self._next() not in ("=", ":"):
                raise self._error("a setting such as 'name = value;'")
            settings[name] = self._value(self._next(), depth)
        return settings

    def _value(self, token: str, depth: int) -> Any:
        if token not in _CLOSERS or depth > _MAX_DEPTH:
            if not re.match(r'[-+."\w]', token):
                raise self._error("a value")
            return token.strip('"')
        if token == "{":
            return self.group("}", depth + 1)
        return [self._value(item, depth + 1) for item in iter(self._next, _CLOSERS[token])]

    def _next(self) -> str:
        token = next(self._tokens, None)
        self._place = token.start() if token else len(self._text)
        return token[0] if token else ""

    def _error(self, wanted: str) -> InputError:
        line = self._text.count("\n", 0, self._place) + 1
        return InputError(f"{self._file}, line {line}: expected {wanted}. Check the brackets.")
