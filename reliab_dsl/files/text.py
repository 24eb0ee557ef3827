"""Turns the bytes of a text file into text, whichever editor saved it."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from reliab_dsl import size_limits

Reader = Callable[[Path], bytes]
"""Gives a file's bytes or raises OSError. A model and the files it uses are read through one reader."""

_MARKED = {
    "utf-32": ("utf-32-le", "utf-32-be"),
    "utf-8-sig": ("utf-8",),
    "utf-16": ("utf-16-le", "utf-16-be"),
}
"""The encodings with a byte-order mark. UTF-32 comes first, since its mark begins with that of UTF-16."""
_LETTERS_PER_STRAY_BYTE = 3
"""Text in a code page seldom forms UTF-8 by chance, so a file that mostly does is UTF-8 with a fault.

The ratio is a choice: a larger one would take a short UTF-8 file with one bad byte for a code page.
"""
_BYTES_PER_ZERO = 10
"""UTF-16 has a zero byte in each digit, space and line end, and other text has none. The ratio is a choice."""
_HIGH_LETTER = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
# Cyrillic letters come in runs, or alone as the units for metre, newton, second and tonne.
_CYRILLIC = re.compile(_HIGH_LETTER + rb"{2}|(?<![A-Za-z])[\xec\xcd\xf1\xf2](?![A-Za-z])")
# Western accents stand inside ASCII words; so do the superscripts and the times sign of Windows-1252.
_WESTERN = re.compile(rb"[A-Za-z]" + _HIGH_LETTER + rb"|" + _HIGH_LETTER + rb"[A-Za-z]")


def read_from_disk(path: Path) -> bytes:
    """Gives the bytes of a file. Raises OSError, also for a file over the size limit."""
    with path.open("rb") as file:
        content = file.read(size_limits.SOURCE_BYTES + 1)
    if len(content) > size_limits.SOURCE_BYTES:
        raise OSError(f"it is larger than the limit of {size_limits.SOURCE_BYTES:,} bytes")
    return content


def decode(content: bytes) -> str:
    """Gives the normalized text of a file. Raises UnicodeError when the bytes are not text."""
    # A byte that cannot be read does no harm in a comment, and anywhere else it is pointed out as U+FFFD.
    encoding = encoding_of(content)
    text = content.decode(encoding, "strict" if encoding.startswith(("utf-16", "utf-32")) else "replace")
    if "\0" in text:
        raise UnicodeError("it holds binary data")
    return normalize(text)


def normalize(text: str) -> str:
    """Gives the text in Unicode form NFC, with plain line ends and no byte-order or end-of-file mark."""
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text))


def encoding_of(content: bytes) -> str:
    """Gives the encoding that the byte-order mark names, or else the one that the bytes suggest."""
    for encoding, orders in _MARKED.items():
        if content.startswith(tuple("\ufeff".encode(order) for order in orders)):
            return encoding
    if content.count(0) > len(content) // _BYTES_PER_ZERO:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    readable = content.decode("utf-8", "ignore")
    stray_bytes = len(content) - len(readable.encode("utf-8"))
    if len(readable) - len(readable.encode("ascii", "ignore")) >= _LETTERS_PER_STRAY_BYTE * stray_bytes:
        return "utf-8"
    # Both code pages agree on digits and ASCII names, so a wrong guess cannot change a number.
    return "cp1251" if len(_CYRILLIC.findall(content)) > len(_WESTERN.findall(content)) else "cp1252"


def why_unreadable(problem: OSError | UnicodeError) -> str:
    """Gives the reason why a file cannot be used, as the end of a sentence."""
    if isinstance(problem, UnicodeError):
        return "it is not text in UTF-8, UTF-16, Windows-1251 or Windows-1252"
    return (problem.strerror or str(problem)).lower()
