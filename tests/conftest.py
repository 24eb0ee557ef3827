import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

from reliab_dsl.cli import _import_numpy_without_threads, exit_code

# As in the command. Where the tests fill every core, BLAS threads that wait for each other are 30 times slower.
_import_numpy_without_threads()


class Done(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `reliab` in this process, in an empty folder and at 80 columns. `model` is saved as m.rel."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "RELIAB_TRACEBACK"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments, model=None):
        if model is not None:
            Path("m.rel").write_text(model, encoding="utf-8")
        return Done(exit_code(arguments), *capsys.readouterr())

    return run


@pytest.fixture
def reliab(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder. Keyword arguments are saved as NAME.rel first."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RELIAB_TRACEBACK", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    monkeypatch.setenv("HYPOTHESIS_STORAGE_DIRECTORY", str(tmp_path / ".hypothesis"))

    def run(*arguments, **models):
        for name, text in models.items():
            Path(f"{name}.rel").write_text(text, encoding="utf-8")
        code = exit_code([str(one) for one in arguments])
        return Done(code, *capsys.readouterr())

    return run


@pytest.fixture
def commit(reliab, tmp_path):
    """Makes the folder a git repository, and gives the function that commits all that is in it."""

    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        subprocess.run(["git", *identity, *arguments], cwd=tmp_path, check=True, capture_output=True)

    git("init")
    return lambda: (git("add", "."), git("commit", "-m", "A version"))
