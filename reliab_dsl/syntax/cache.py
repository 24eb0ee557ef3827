"""Keeps Lark's parse table in the user's cache, since building it takes as long as all the rest of a check.

Lark stores it as a pickle, so a file is read only if nobody else can have written it. Without a usable
cache the table is built each time.
"""

import contextlib
import io
import os
import stat
import sys
import zlib
from pathlib import Path
from typing import Any

import lark
from lark.lark import PostLex

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.files.atomic import write_atomically

_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_OPTIONS: dict[str, Any] = {
    "parser": "lalr",
    "start": ["start", "setting", "expr"],
    "keep_all_tokens": True,
    "maybe_placeholders": False,
}


def lalr_parser(grammar: str, postlex: PostLex) -> lark.Lark:
    """Gives the grammar's parser, from the cache if that holds one for exactly these versions."""
    key = f"{grammar}{_OPTIONS}{type(postlex)}{postlex.always_accept}{lark.__version__}{sys.version}".encode()
    # Any fault in a cached file, such as a cut-off end, only means that the table is built again.
    with contextlib.suppress(Exception), _cache_file(key).open("rb") as file:
        if _is_private(os.fstat(file.fileno())) and file.read(len(key)) == key:
            return lark.Lark.load(file)
    parser = lark.Lark(grammar, postlex=postlex, **_OPTIONS)
    with contextlib.suppress(OSError, RuntimeError, ModelError):
        _store(parser, key)
    return parser


def _cache_file(key: bytes) -> Path:
    chosen = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "")
    folder = chosen if chosen.is_absolute() else Path.home() / ".cache"
    return folder / "reliab" / f"parser-{zlib.crc32(key):08x}"


def _is_private(status: os.stat_result) -> bool:
    """Tells whether the user owns the file, and neither the group nor others may write it."""
    # Windows has no owner ids, and keeps a profile's folders private by itself.
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & _OTHERS_WRITE)


def _store(parser: lark.Lark, key: bytes) -> None:
    """Writes the table after its key, if the folder is private."""
    path = _cache_file(key)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if _is_private(path.parent.stat()):
        table = io.BytesIO()
        parser.save(table)
        write_atomically(path, key + table.getvalue())
        path.chmod(0o600)
