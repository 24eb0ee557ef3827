"""Formats files in place, in the encoding and with the line ends that they have."""

import codecs
from collections.abc import Iterable
from pathlib import Path

from reliab_dsl.check.literals import refuse_decimal_comma
from reliab_dsl.check.sources import Sources
from reliab_dsl.diagnostics import whole_text
from reliab_dsl.files.atomic import write_atomically
from reliab_dsl.files.text import encoding_of
from reliab_dsl.syntax import tree
from reliab_dsl.syntax.format import formatted

_MARKED_BIG_ENDIAN = {codecs.BOM_UTF16_BE: "utf-16-be", codecs.BOM_UTF32_BE: "utf-32-be"}


def model_files(paths: Iterable[Path]) -> list[Path]:
    """Gives the paths, with each folder replaced by the .rel files below it that are not hidden."""
    files = []
    for path in paths:
        below = sorted(one for one in path.rglob("*.rel") if one.is_file()) if path.is_dir() else [path]
        files += [one for one in below if not any(part[0] == "." for part in one.relative_to(path).parts)]
    return files


def format_file(path: Path, write: bool) -> bool:
    """Tells whether the file is not in the canonical layout, and mends that if `write` is set.

    Raises ModelError, and then leaves the file untouched.
    """
    sources = Sources()
    file = sources.file(path)
    _refuse_decimal_commas(file)
    text = formatted(file)
    if text == file.source.text:
        return False
    if write:
        write_atomically(path, _encoded_like(sources.read(path, whole_text(str(path))), text))
    return True


def _refuse_decimal_commas(file: tree.File) -> None:
    """Refuses `[1,5, 2,5]`, which a space after each comma would turn into a valid list of four numbers."""
    for node in tree.walk(file.statements):
        if isinstance(node, tree.ListOf | tree.Call):
            items = node.items if isinstance(node, tree.ListOf) else node.arguments
            refuse_decimal_comma([item.span for item in items], certain=False)


def _encoded_like(original: bytes, text: str) -> bytes:
    """Encodes the text with the original's encoding, byte order and line ends."""
    encoding = encoding_of(original)
    if original.decode(encoding).partition("\n")[0].endswith("\r"):
        text = text.replace("\n", "\r\n")
    for mark, big_endian in _MARKED_BIG_ENDIAN.items():
        if original.startswith(mark):
            return mark + text.encode(big_endian)
    return text.encode(encoding)
