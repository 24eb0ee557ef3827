"""Turns the bytes of a text file into text, whichever editor saved it."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from reliab_dsl import size_limits

Reader = Callable[[Path], bytes]
"""Gives a file's bytes or raises OSError. A model and the files it uses are read through one reader."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LETTERS_PER_STRAY_BYTE = 3
"""Text in a code page seldom forms UTF-8 by chance, so a file that mostly does is UTF-8 with a fault."""
_HIGH_LETTER = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
# Cyrillic letters come in runs, or alone as the units for metre, newton, second and tonne.
_CYRILLIC = re.compile(_HIGH_LETTER + rb"{2}|(?<![A-Za-z])[\xec\xcd\xf1\xf2](?![A-Za-z])")
# Western accents stand inside ASCII words; so do the superscripts and the times sign of Windows-1252.
_WESTERN = re.compile(rb"[A-Za-z]" + _HIGH_LETTER + rb"|" + _HIGH_LETTER + rb"[A-Za-z]")


def read_from_disk(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(size_limits.SOURCE_BYTES + 1)
    if len(content) > size_limits.SOURCE_BYTES:
        raise OSError(f"it is larger than the limit of {size_limits.SOURCE_BYTES:,} bytes")
    return content


def decode(content: bytes) -> str:
    """Raises UnicodeError when the bytes are not text."""
    # A byte that cannot be read does no harm in a comment, and anywhere else it is pointed out as U+FFFD.
    encoding = encoding_of(content)
    text = content.decode(encoding, "strict" if encoding.startswith(("utf-16", "utf-32")) else "replace")
    if "\0" in text:
        raise UnicodeError("it holds binary data")
    return normalize(text)


def normalize(text: str) -> str:
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text))


def encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content.count(0) > len(content) // 10:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    readable = content.decode("utf-8", "ignore")
    stray_bytes = len(content) - len(readable.encode())
    if len(readable) - len(readable.encode("ascii", "ignore")) >= _LETTERS_PER_STRAY_BYTE * stray_bytes:
        return "utf-8"
    # Both code pages agree on digits and ASCII names, so a wrong guess cannot change a number.
    return "cp1251" if len(_CYRILLIC.findall(content)) > len(_WESTERN.findall(content)) else "cp1252"


def why_unreadable(problem: OSError | UnicodeError) -> str:
    if isinstance(problem, UnicodeError):
        return "it is not text in UTF-8, UTF-16, Windows-1251 or Windows-1252"
    return (problem.strerror or str(problem)).lower()
