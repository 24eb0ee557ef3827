"""Fixtures that reach reliab as a user does, so that these tests also run on an installed release."""

import runpy
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.release.releases import RELEASES


class Ran(NamedTuple):
    """Holds the exit code of a command, and what it printed."""

    code: int
    out: str
    err: str


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """Gives the folder of each release in turn."""
    return request.param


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
        monkeypatch.setattr(sys, "argv", ["reliab", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            runpy.run_module("reliab_dsl", run_name="__main__")
        return Ran(ended.value.code, *capsys.readouterr())

    return run
