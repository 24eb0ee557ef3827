"""The files that `reliab run` writes. Their places are checked before the run, so that no run is wasted."""

import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from reliab_dsl.analyses.runtime.figures import Table
from reliab_dsl.diagnostics import ModelError, error, whole_text
from reliab_dsl.files.atomic import write_atomically
from reliab_dsl.files.text import why_unreadable
from reliab_dsl.loading import Loaded
from reliab_dsl.report.as_csv import as_csv, table_of
from reliab_dsl.report.as_html import page
from reliab_dsl.report.contents import filed_report
from reliab_dsl.report.formulas import wording
from reliab_dsl.running import Outcome


def _refusal(path: Path, reason: str, hint: str = "") -> ModelError:
    return error(whole_text(str(path)), f"cannot write this file: {reason}", hint)


def _is_same(first: Path, second: Path) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def _takes_our_output(file: os.stat_result) -> bool:
    """`--html /dev/stdout >> log` would replace the log."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(file, os.fstat(descriptor)):
                return True
    return False


def _sweeps(loaded: Loaded) -> list[str]:
    analyses = loaded.cases["default"].model.analyses
    return [name for name, request in analyses.items() if request.method == "sweep"]


class _Names:
    """Names for files, which differ even where letter case does not count."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, *words: str) -> str:
        name = stem = re.sub(r"[^\w]+", "-", "-".join(words)).strip("-")[:80]
        count = 1
        while name.casefold() in self._taken:
            count += 1
            name = f"{stem}-{count}"
        self._taken.add(name.casefold())
        return name


@dataclass
class Outputs:
    """`models` are those that will run. No file that one of them reads is ever replaced."""

    models: Sequence[Loaded]
    html: Path | None
    csv: Path | None
    plots: Path | None
    plot_format: Literal["svg", "png"]

    def check(self) -> None:
        if self.html:
            self._check_file(self.html)
        if self.csv:
            if not any(map(_sweeps, self.models)):
                hint = "add one, as in: analysis table = sweep(p in 1 .. 5: form(g))"
                raise error(whole_text("--csv", str(self.csv)), "there is no sweep to write", hint)
            for path in self._csv_paths().values():
                self._check_file(path)
                if self.html and _is_same(path, self.html):
                    raise _refusal(path, "--html names it too", "give each its own file")
        for place in (self.plots, *self.plots.parents) if self.plots else ():
            if os.path.exists(place) and not os.path.isdir(place):
                raise _refusal(place, "--plots needs a folder, and this is a file")

    def _check_file(self, path: Path) -> None:
        inputs = [one for model in self.models for one in model.sources.contents]
        inputs += [
            one for model in self.models for external in model.externals for one in external.solver.paths
        ]
        if any(_is_same(path, one) for one in inputs):
            raise _refusal(path, "the model reads it", "choose another name")
        if Path(os.path.realpath(path)).suffix.lower() == ".rel":
            raise _refusal(
                path, "it is named like a model", "the output's name comes directly after its flag"
            )
        if os.path.isdir(path):
            raise _refusal(path, "it is a folder", "name a file inside it")
        if not os.path.isdir(path.parent):
            raise _refusal(path, f"there is no folder '{path.parent}'", "create it first")
        if not os.access(path.parent, os.W_OK):
            raise _refusal(path, f"the folder '{path.parent}' is read-only")
        try:
            found = path.stat()
        except FileNotFoundError:
            return
        except OSError as problem:
            raise _refusal(path, why_unreadable(problem)) from None
        if not stat.S_ISREG(found.st_mode) or _takes_our_output(found):
            raise _refusal(
                path, "it is a device, a pipe or this command's own output", "name an ordinary file"
            )

    def _csv_paths(self) -> dict[tuple[int, str], Path]:
        """By model and sweep. A single sweep gets the very name that was given."""
        assert self.csv
        sweeps = [(index, name) for index, model in enumerate(self.models) for name in _sweeps(model)]
        if len(sweeps) == 1 or os.path.isdir(self.csv):
            return dict.fromkeys(sweeps, self.csv)
        names, stem, suffix = _Names(), self.csv.stem, self.csv.suffix or ".csv"
        return {
            (index, name): self.csv.parent / f"{stem}-{names.new(*self._prefix(index), name)}{suffix}"
            for index, name in sweeps
        }

    def _prefix(self, index: int) -> list[str]:
        return [Path(self.models[index].name).stem] if len(self.models) > 1 else []

    def write(self, outcomes: dict[int, Outcome]) -> Iterator[str]:
        """`outcomes` are by position in `models`. Tells of each file as it is written."""
        if self.html and outcomes:
            blocks = [
                one
                for index, done in outcomes.items()
                for one in filed_report(done, wording(self.models[index], next(iter(done.cases))))
            ]
            write_atomically(self.html, page(list(outcomes.values()), blocks))
            yield f"wrote {self.html}"
        for (index, name), path in self._csv_paths().items() if self.csv else ():
            cases = outcomes[index].cases if index in outcomes else {}
            tables = {key: table for key, case in cases.items() if (table := table_of(case.analyses[name]))}
            if tables:
                write_atomically(path, as_csv(tables, with_case=len(cases) > 1))
            yield f"wrote {path}" if tables else f"did not write {path}: the sweep '{name}' has no rows"
        if self.plots:
            yield self._write_plots(self.plots, outcomes)

    def _write_plots(self, folder: Path, outcomes: dict[int, Outcome]) -> str:
        from reliab_dsl.report.blocks import counted
        from reliab_dsl.report.plots import picture

        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as problem:
            raise _refusal(folder, why_unreadable(problem)) from None
        names = _Names()
        charts = {
            names.new(*self._prefix(index), *[key] * (len(done.cases) > 1), name, chart.title.lower()): chart
            for index, done in outcomes.items()
            for key, case in done.cases.items()
            for name, result in case.analyses.items()
            for chart in result.figures
            if not isinstance(chart, Table)
        }
        for name, chart in charts.items():
            path = folder / f"{name}.{self.plot_format}"
            self._check_file(path)
            write_atomically(path, picture(chart, self.plot_format))
        return f"wrote {counted(len(charts), 'plot')} to {folder}"
