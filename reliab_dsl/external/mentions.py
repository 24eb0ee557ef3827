"""Finds the files that a solver's text refers to and its declaration does not name. It runs nothing."""

from __future__ import annotations

import ast
import importlib.util
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from reliab_dsl.external.exchange import as_text
from reliab_dsl.external.observer import is_own
from reliab_dsl.external.solvers import Command, Executable, shown
from reliab_dsl.files.text import read_from_disk

SCRIPTS = {".py", ".sh", ".bash", ".bat", ".cmd", ".ps1", ".tcl", ".m", ".pl", ".r", ".jl"}
_NO_INPUTS = {".log", ".rel"}
_COMMENT_OR_OUTPUT = re.compile(r"""^\s*#.*|>\s*(?:"[^"\n]*"|\$\([^)\n]*\)|[^\s;|&])+""", re.MULTILINE)
_WORDS = [re.compile(one) for one in (r"""[^\s"'`=,;(){}<>|&]+""", r'"([^"\n]+)"', r"'([^'\n]+)'")]
_PATH_LIKE = re.compile(r"/|\.[^\W\d]")
_FOLDER_VARIABLE = re.compile(r"^(?:%~dp0/?|(?:[$%][^/]*)?/)")
_IMPORTERS = {"__import__", "import_module", "run_module", "run_path", "spec_from_file_location"}
_READERS = re.compile(
    r"open|read_\w+|load(txt|_workbook|mat)?|(gen)?from(txt|file)|i?r?glob|listdir|scandir|iterdir|walk|"
    r"copy(file|tree|2)|exists|is_?file|source|CDLL|connect|File"
)


class Mentions:
    """Holds the `files` that are mentioned. `doubt` is a sign that the solver uses an unnamed file, or "".

    It follows scripts into the scripts that they mention. A name that is computed escapes it.
    """

    def __init__(self, solver: Executable, folder: Path) -> None:
        self.files: list[Path] = []
        self.doubt = ""
        self._solver, self._folder, self._named = solver, folder, set(solver.paths)
        command = solver if isinstance(solver, Command) else None
        self._made = {command.input, command.output} if command else set()
        for file in filter(None, (*solver.files, command.template if command else None)):
            # A command's copies lie in the run's folder, from where a relative name reaches little.
            is_copy = bool(command and file not in command.files_in_place)
            places = [folder / ".reliab" / "runs" / "run"] if is_copy else [solver.files[0].path.parent]
            self._follow(file.path, file.content, places, is_copy)

    def _follow(self, path: Path, content: bytes | None, places: list[Path], is_copy: bool = False) -> None:
        with suppress(OSError):
            content = content or (read_from_disk(path) if path.suffix.lower() in SCRIPTS else None)
        if not content or (b"\0" in content and path.suffix.lower() not in SCRIPTS):
            return
        words = (
            self._python_words(path, content, is_copy) if path.suffix == ".py" else _words(as_text(content))
        )
        names = sorted(set(words) - self._made)
        places = list(dict.fromkeys(places if is_copy else [*places, path.parent]))
        places += [one for one in self._existing(places, names) if one.is_dir() and one not in places]
        for found in self._existing(places, names):
            is_new = found not in self._named and found not in self.files
            if is_new and found.is_file() and found.suffix not in _NO_INPUTS:
                self.files.append(found)
                self.doubt = self.doubt or f"{path.name} refers to {shown(found)}"
                self._follow(found, None, places)

    def _existing(self, places: list[Path], names: list[str]) -> list[Path]:
        joined = dict.fromkeys(
            os.path.normpath(os.path.join(place, name)) for place in places for name in names
        )
        return [Path(one) for one in joined if os.path.exists(one) and is_own(Path(one).parent, self._folder)]

    def _python_words(self, path: Path, content: bytes, is_copy: bool) -> Iterator[str]:
        """Gives the names that a Python file may read or import, and notes a name that cannot be told."""
        try:
            with warnings.catch_warnings(action="ignore"):
                module = ast.parse(content)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            yield from _words(as_text(content))
            return
        if not isinstance(self._solver, Command) and path == self._solver.files[0].path:
            module.body = [one for one in module.body if not _is_main_guard(one)]
        nodes = list(_reading_nodes(module))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        for text in _texts(nodes):
            yield from (text.replace("\\", "/"), *_words(text))
            yield from _module_files(text) if any(_callee(one) in _IMPORTERS for one in calls) else ()
        for node in nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = getattr(node, "module", None)
                for name in (f"{package}.{one.name}" if package else one.name for one in node.names):
                    yield from _module_files(name)
                    yield from () if getattr(node, "level", 0) else self._elsewhere(name.split(".")[0], path)
        known = {name for one in self._named for name in (one.name, one.name.removesuffix(".py"))}
        for call in () if is_copy else calls:
            is_reader = _callee(call) in _IMPORTERS or _READERS.fullmatch(_callee(call))
            if is_reader and not known & {Path(text).name for text in _texts_behind(call, module)}:
                self.doubt = self.doubt or f"line {call.lineno} of {path.name} may read another file"

    def _elsewhere(self, package: str, importer: Path) -> Iterator[str]:
        """Gives the file of a package that is neither named nor installed, such as one on PYTHONPATH."""
        if package in sys.stdlib_module_names or any(
            package in (one.stem, *one.parent.parts) for one in self._named
        ):
            return
        origin = None
        with suppress(ImportError, ValueError):
            origin = (spec := importlib.util.find_spec(package)) and spec.origin
        if origin:
            yield origin
        else:
            self.doubt = self.doubt or f"{importer.name} imports {package}"


def _words(text: str) -> Iterator[str]:
    """Gives what looks like a path, also without a leading variable such as $HERE/."""
    text = _COMMENT_OR_OUTPUT.sub(" ", text).replace("\\", "/")
    for word in {word for pattern in _WORDS for word in pattern.findall(text)}:
        if _PATH_LIKE.search(word):
            yield from (word, _FOLDER_VARIABLE.sub("", word))


def _module_files(name: str) -> Iterator[str]:
    parts = name.split(".")
    for length in range(1, len(parts) + 1):
        yield from ("/".join(parts[:length]) + ending for ending in (".py", "/__init__.py"))


def _callee(call: ast.Call) -> str:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", "")


def _is_main_guard(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test) == "__name__ == '__main__'"


def _reading_nodes(module: ast.Module) -> Iterator[ast.AST]:
    """Walks the code, but for docstrings and the names of files that it opens for writing."""
    waiting: list[ast.AST] = [module]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Call) and _callee(node) in ("write_text", "write_bytes", "touch"):
            waiting += node.args
        elif isinstance(node, ast.Call) and _callee(node) == "open" and _has_writing_mode(node):
            continue
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            yield node
            waiting += ast.iter_child_nodes(node)


def _has_writing_mode(call: ast.Call) -> bool:
    return any(
        re.fullmatch("[wax][bt+]*", one)
        for one in _texts([*call.args, *(one.value for one in call.keywords)])
    )


def _texts(nodes: list[ast.AST]) -> list[str]:
    return [one.value for one in nodes if isinstance(one, ast.Constant) and isinstance(one.value, str)]


def _texts_behind(call: ast.Call, module: ast.Module) -> list[str]:
    """Gives the texts in a call, and in what is assigned to the variables that it uses."""
    nodes = list(ast.walk(call))
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    for node in ast.walk(module):
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.withitem):
            inner = list(ast.walk(node))
            assigned = {
                one.id for one in inner if isinstance(one, ast.Name) and isinstance(one.ctx, ast.Store)
            }
            nodes += inner if assigned & used else []
    return _texts(nodes)
