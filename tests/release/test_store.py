"""The runs that a release stored are still found, and a store that cannot be read is left alone."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import reliab_dsl


@pytest.fixture
def old_folder(release, tmp_path):
    """Gives a model's folder as the release left it. Its solver leaves the file `ran` if it is started."""
    shutil.copytree(release / "store", tmp_path, dirs_exist_ok=True)
    (tmp_path / ".reliab").mkdir()
    (tmp_path / "runs.sqlite").rename(tmp_path / ".reliab" / "runs.sqlite")
    (tmp_path / "solver.txt").rename(tmp_path / "solver.py")
    return tmp_path


def run(folder):
    """Runs the model in the folder."""
    return reliab_dsl.load(folder / "model.rel").run(allow_external=True)


def test_a_released_store_is_still_read(old_folder):
    results = run(old_folder)
    assert [results[name].value.to("kN/m") for name in ("by_python", "by_command")] == [66, 99]
    assert not (old_folder / "ran").exists()
    assert not (old_folder / ".reliab" / "runs").exists()


def test_a_newer_store_is_refused_and_left_alone(old_folder):
    path = old_folder / ".reliab" / "runs.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(reliab_dsl.ModelError, match="has format 2"):
        run(old_folder)
    assert path.read_bytes() == before


def test_a_damaged_store_is_reported_before_any_run(old_folder):
    (old_folder / ".reliab" / "runs.sqlite").write_text("not a database " * 20)
    with pytest.raises(reliab_dsl.ModelError, match="cannot use the store"):
        run(old_folder)
    assert not (old_folder / "ran").exists()
