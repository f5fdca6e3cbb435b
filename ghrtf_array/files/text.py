"""Text files in whatever encoding an editor or a spreadsheet gave them."""

import codecs
import logging
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, existing_file

_log = logging.getLogger(__name__)

MAX_XML_TAGS = 500_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]+)""")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: PathLike, what: str, *, megabytes: int) -> str:
    """Return the file's text, with `\\n` line ends. `what` is e.g. "a table of microphones"."""
    file = existing_file(path, what)
    with file.open("rb") as stream:
        content = stream.read((megabytes << 20) + 1)
    if len(content) > megabytes << 20:
        raise InputError(f"{file} is over {megabytes} MB, the limit for {what}. Check the path.")
    try:
        text = _decode(content, file).replace("\ufeff", "").rstrip("\x00\x1a")
    except (UnicodeError, LookupError):
        text = "\x00"
    if _CONTROL.search(text):
        raise InputError(f"{file} is not a text file. Give {what}, saved as plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_xml(text: str, file: Path) -> Element:
    """Return the root element. Entities, which can expand without bound, are refused."""
    if text.count("<") > MAX_XML_TAGS:
        raise InputError(f"{file} has over {MAX_XML_TAGS:,} tags, the limit. Check the path.")
    try:
        return ElementTree.fromstring(without_declaration(text))
    except DefusedXmlException:
        raise InputError(f"{file} declares XML entities. Write their values in place.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{file} is not valid XML: {error}. Correct it there.") from None


def without_declaration(xml: str) -> str:
    """Return XML that is already decoded, less the declaration that may name another encoding."""
    return re.sub(r"\A\s*<\?xml[^>]*>", "", xml)


def natural_order(name: object) -> list[tuple[str, int]]:
    """Return a key that sorts ch2 before ch10."""
    pieces = re.findall(r"(\D*)(\d{0,18})", str(name).lower())
    return [(text, int(digits or -1)) for text, digits in pieces]


def _decode(content: bytes, file: Path) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    start = content[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(content)
        if declared and not declared[1].lower().startswith(b"utf"):
            return content.decode(declared[1].decode())
    text = content.decode("cp1252", errors="replace")
    if not _CONTROL.search(text):
        _log.warning("%s is not UTF-8, so it is read as Windows-1252. Check its names.", file)
    return text
