"""Writes a file so that a reader sees the old content or the new, never a part."""

import os
import stat
from pathlib import Path

from reliab_dsl.diagnostics import error, whole_text
from reliab_dsl.files.text import why_unreadable


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replaces the file, following a link and keeping its permissions. Raises ModelError if it cannot."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{os.urandom(16).hex()}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not an ordinary file")
        try:
            with draft.open("xb") as file:
                file.write(content.encode("utf-8") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as problem:
        raise error(whole_text(str(path)), f"cannot write this file: {why_unreadable(problem)}") from None
