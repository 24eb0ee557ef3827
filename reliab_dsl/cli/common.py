"""What all commands share: options, the console, loading and exit codes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliab_dsl.cli.checking import load
from reliab_dsl.cli.status import BAD_INPUT, ExitStatus, complain, for_each_file

if TYPE_CHECKING:
    from rich.console import Console

    from reliab_dsl.report.blocks import Block

__all__ = ["BAD_INPUT", "ExitStatus", "complain", "for_each_file", "load"]

Files = Annotated[list[Path], typer.Argument(metavar="FILE", help="Model files.", readable=False)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, one line per file, and nothing else.")]
CaseOption = Annotated[
    list[str] | None, typer.Option("--case", metavar="NAME", help="Only this case. May be repeated.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="'NAME = VALUE'", help="Replace a param in every case. May be repeated."),
]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", min=1, help="Work in parallel. Default: every core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Send the work to a Dask scheduler.")
]
AllowExternal = Annotated[
    bool, typer.Option("--allow-external", help="Let the model run the code and commands that it names.")
]


def console() -> Console:
    """Standard output. Nothing printed through it is read as markup."""
    from reliab_dsl.report.terminal import plain_console

    return plain_console()


def show(blocks: Sequence[Block]) -> None:
    from reliab_dsl.report.terminal import Report

    console().print(Report(blocks))
