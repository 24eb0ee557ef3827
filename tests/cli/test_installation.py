"""The package as users get it, away from the checkout. Nothing is downloaded."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
GIT = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def from_a_wheel(folder):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def from_git(folder):
    """A repository of the working tree's files, so that what is tested is what .gitignore lets in."""
    repository = folder / "repository"
    repository.mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    for name in ("reliab_dsl", "grammar"):
        shutil.copytree(ROOT / name, repository / name)
    for step in (["init"], ["add", "."], ["commit", "--message", "All"]):
        run(*GIT, *step, cwd=repository)
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [from_a_wheel, from_git])
def test_an_installed_package_runs_the_column(source, tmp_path):
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, source(tmp_path))
    shutil.copy(EXAMPLES / "column.rel", tmp_path)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    origin = run(sys.executable, "-c", "import reliab_dsl; print(reliab_dsl.__file__)", **outside)
    assert origin.startswith(str(site))
    assert (site / "reliab_dsl" / "report" / "page.css").exists()
    document = json.loads(run(site / "bin" / "reliab", "run", "column.rel", "--json", **outside))
    assert document["cases"]["default"]["analyses"]["risk"]["pf"] == pytest.approx(0.046191, rel=0.08)
