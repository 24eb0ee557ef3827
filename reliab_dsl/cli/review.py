"""The commands that serve a review: `fmt`, `diff`, `equiv` and `test`."""

import atexit
import math
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from reliab_dsl.cli import common
from reliab_dsl.cli.checking import load
from reliab_dsl.cli.common import Texts, option
from reliab_dsl.cli.status import for_each_file
from reliab_dsl.review import defaults


def _refuse_nan(value: float) -> float:
    if math.isnan(value):
        raise typer.BadParameter("it is not a number")
    return value


_amount = partial(option, min=0, callback=_refuse_nan)
Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Model files or folders.", readable=False)
]
_SIDE = "A file, or REV:path for a file in a git revision."
First = Annotated[str, typer.Argument(metavar="A", help=_SIDE)]
Second = Annotated[str, typer.Argument(metavar="B", help=_SIDE)]
Trials = Annotated[int, option("--trials N", "Points to try in each search.", min=1)]
Check = Annotated[bool, option("--check", "Change nothing, and exit 1 if a file is not formatted.")]
Seed = Annotated[int, option("--seed N", "Another seed tries other points.", min=0)]


def fmt(paths: Paths, check: Check = False) -> None:
    """Lay out each model in the one canonical way, in place."""
    from reliab_dsl.review.formatting import format_file, model_files

    def format_one(path: Path) -> int:
        differs = format_file(path, write=not check)
        if differs:
            print(f"{path} is not formatted" if check else f"formatted {path}")
        return int(differs and check)

    for_each_file(model_files(paths), format_one)


def diff(
    first: First,
    second: Second,
    markdown: Annotated[bool, option("--markdown", "Print Markdown for a pull request.")] = False,
    json: common.Json = False,
    copy_of: Annotated[
        Path | None, option("--copy-of PATH", "Read used files beside this path, as git difftool needs.")
    ] = None,
    workers: common.Workers = None,
    allow_external: common.AllowExternal = False,
) -> None:
    """Show what changed in meaning from A to B, and what that does to beta."""
    from reliab_dsl.report.as_json import as_json
    from reliab_dsl.review.diff import difference, render
    from reliab_dsl.review.revisions import load_side

    if markdown and json:
        raise typer.BadParameter("give only one of --markdown and --json")
    before, after = (load_side(side, copy_of=copy_of) for side in (first, second))
    found = difference.difference(before, after, workers, allow_external)
    write = render.markdown if markdown else render.text
    print(as_json(render.document(found)) if json else write(found))
    raise typer.Exit(1 if found.changes else 0)


def equiv(
    first: First,
    second: Second,
    values: Annotated[
        Texts, option("--value NAME[=NAME]", "Also compare this quantity. May be repeated.")
    ] = None,
    renamings: Annotated[
        Texts, option("--map NAME=NAME", "A variable or limit of A, and its name in B.")
    ] = None,
    tolerance: Annotated[
        float, _amount("--tolerance", "Relative change to overlook.", max=defaults.LARGEST_TOLERANCE)
    ] = defaults.TOLERANCE,
    trials: Trials = defaults.TRIALS,
    seed: Seed = defaults.SEED,
    time_limit: Annotated[float, _amount("--time-limit SECONDS", "For each proof.")] = defaults.TIME_LIMIT,
    json: common.Json = False,
    cases: common.Cases = None,
    settings: common.Settings = None,
    allow_external: common.AllowExternal = False,
) -> None:
    """Prove two models equivalent, or search for a point where they differ."""
    from reliab_dsl.report.as_json import as_json
    from reliab_dsl.review import verdicts
    from reliab_dsl.review.equivalence import comparison, pairing
    from reliab_dsl.review.revisions import load_side

    _keep_hypothesis_out_of_the_working_folder()
    renamed = pairing.renamings(renamings or ())
    options = comparison.Options(
        values or (), renamed, cases or (), tolerance, trials, seed, time_limit, allow_external
    )
    found = comparison.compare(load_side(first, settings or ()), load_side(second, settings or ()), options)
    print(as_json(verdicts.equivalence_document(found)) if json else verdicts.equivalence_text(found))
    raise typer.Exit(found.exit_code)


def test(
    paths: Paths,
    names: Annotated[Texts, option("--property NAME", "Only this property. May be repeated.")] = None,
    trials: Trials = defaults.TRIALS,
    seed: Seed = defaults.SEED,
    json: common.Json = False,
    cases: common.Cases = None,
    settings: common.Settings = None,
    allow_external: common.AllowExternal = False,
) -> None:
    """Search for a point where a property of a model does not hold."""
    from reliab_dsl.report.as_json import as_json
    from reliab_dsl.review import verdicts
    from reliab_dsl.review.formatting import model_files
    from reliab_dsl.review.properties import try_properties

    def test_file(path: Path) -> int:
        loaded, results = load(path, settings), []
        for tried in try_properties(loaded, names or (), cases or (), trials, seed, allow_external):
            results.append(tried)
            if not json:
                print(verdicts.property_text(tried), flush=True)
        if json:
            print(as_json(verdicts.properties_document(loaded, results)), flush=True)
        elif not results:
            print(f"{loaded.name}: no properties")
        statuses = {tried.status for tried in results}
        return 1 if "broken" in statuses else 3 if "undecided" in statuses else 0

    _keep_hypothesis_out_of_the_working_folder()
    for_each_file(model_files(paths), test_file)


def _keep_hypothesis_out_of_the_working_folder() -> None:
    """Gives Hypothesis a temporary folder, since it would leave a .hypothesis folder in the user's repository."""
    if "HYPOTHESIS_STORAGE_DIRECTORY" not in os.environ:
        folder = os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = tempfile.mkdtemp(prefix="reliab-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
