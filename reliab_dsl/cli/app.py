"""Gathers the commands."""

from pathlib import Path
from typing import Annotated

import typer

from reliab_dsl.cli import common, review
from reliab_dsl.cli.checking import check_files, load
from reliab_dsl.cli.common import option
from reliab_dsl.cli.run import run
from reliab_dsl.cli.status import for_each_file
from reliab_dsl.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"reliab {__version__}")
        raise typer.Exit


Version = Annotated[bool, option("--version", "Print the version.", callback=_print_version, is_eager=True)]


@app.callback()
def reliab(version: Version = False) -> None:
    """Structural reliability from .rel models."""


Tolerated = Annotated[bool, option("--allow-external", "No effect: this command runs nothing.")]
"""Lets a script pass the same flags to every command that reads a model."""


def check(files: common.Files, settings: common.Settings = None, allow_external: Tolerated = False) -> None:
    """Check names, units and distributions, and run nothing."""
    check_files(files, settings)


def explain(
    files: common.Files,
    case: Annotated[str, option("--case NAME", "The case to explain.")] = "default",
    settings: common.Settings = None,
    allow_external: Tolerated = False,
) -> None:
    """Show the derived sensitivities and the generated kernels."""
    from reliab_dsl.report.explain.document import explanation

    def explain_file(path: Path) -> int:
        common.show(explanation(load(path, settings), case))
        return 0

    for_each_file(files, explain_file)


for command in (run, check, explain, review.fmt, review.diff, review.equiv, review.test):
    app.command()(command)
