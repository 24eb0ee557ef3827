"""Numbers into a command's input, and its result out of what it writes."""

import math
import re
from collections.abc import Mapping, Sequence

from reliab_dsl.external.external_function import spelled
from reliab_dsl.files.text import encoding_of

_FIELD = re.compile(r"\{(\w+)(?::([^{}\s]*))?\}")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)


def fields_in(text: str, names: Sequence[str]) -> set[str]:
    """Gives the names that have a `{name}` or `{name:format}` in the text."""
    return {found[1] for found in _FIELD.finditer(text)} & set(names)


def filled(text: str, values: Mapping[str, float]) -> str:
    """Gives the text with values in its fields. Raises ValueError for a format that Python does not know."""

    def number(found: re.Match[str]) -> str:
        if found[1] not in values:
            return found[0]
        return format(values[found[1]], found[2]) if found[2] else spelled(values[found[1]])

    return _FIELD.sub(number, text)


def as_text(content: bytes) -> str:
    """Decodes a solver's file. Bytes that are not text survive, as surrogates."""
    return content.decode(_encoding(content), "surrogateescape")


def _encoding(content: bytes) -> str:
    """Gives an encoding in which the content can be decoded and encoded again without loss."""
    encoding = encoding_of(content)
    try:
        content.decode(encoding)
    except UnicodeError:
        return "utf-8"
    return encoding


def filled_file(template: bytes, values: Mapping[str, float]) -> bytes:
    """Fills in a template, and keeps its encoding and line ends."""
    return filled(as_text(template), values).encode(_encoding(template), "surrogateescape")


def result_in(output: str, pattern: str | None) -> float:
    """Reads the last match of the pattern, or else the last line. Raises ValueError unless it is one number."""
    output = output.replace("\r\n", "\n")
    if pattern is None:
        text = output.strip().rpartition("\n")[2].strip()
    else:
        matches = list(re.finditer(pattern, output, re.MULTILINE))
        if not matches or matches[-1][1] is None:
            raise ValueError("the pattern matches nothing in the solver's output")
        text = matches[-1][1].strip()
        if _is_cut(matches[-1]):
            raise ValueError(f"the pattern takes only the part '{text}' of a number")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"the result '{text[:80]}' is not a number")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"the comma in the result '{text}' may mark decimals or thousands")
    value = float(re.sub("[dD]", "e", text).replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(f"the result '{text}' is not a finite number")
    return value


def _is_cut(found: re.Match[str]) -> bool:
    """Tells whether the number goes on beside the group. A comma that the pattern names is a delimiter."""
    (start, end), text = found.span(1), found[1]
    before = r"[-−.\d]|\d[eEdD]\+?" + r"|\d," * (start == found.start())
    after = r"\.?\d|[eEdD]?[-+]\d|[eEdD]\d" + r"|,\d" * (end == found.end() and "." not in text)
    starts_late = text[:1] not in "+- " and re.search(
        rf"(?:{before})\Z", found.string[max(0, start - 3) : start]
    )
    return bool(starts_late or (text == text.rstrip() and re.match(after, found.string[end : end + 3])))
