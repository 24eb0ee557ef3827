"""Shortcuts that many tests share."""

import subprocess
import sys
from pathlib import Path

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.loading import load_text

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


def context_of(text, detailed=False):
    return Context(load_text(text).cases["default"].model, detailed=detailed)


def results_of(text, detailed=False):
    """The results of the default case by name. `result.number(["pf"])` gives a field in SI units."""
    context = context_of(text, detailed)
    return {name: context.run(request) for name, request in context.model.analyses.items()}


def analyse(text, analysis, detailed=False):
    """The result of one analysis, such as "form(g)", of a model."""
    context = context_of(f"{text}\nanalysis tested = {analysis}\n", detailed)
    return context.run(context.model.analyses["tested"])


def reliab(*arguments, **options):
    """Runs the command in a process of its own."""
    command = [sys.executable, "-m", "reliab_dsl", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, encoding="utf-8", check=False, **options)


def standard_normals(count):
    return f"random x[1 .. {count}] ~ normal(mean = 0, sd = 1)\n"
