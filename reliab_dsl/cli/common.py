"""The options that several commands share, and the way they print a report."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from reliab_dsl.report.blocks import Block

Texts = list[str] | None


def option(usage: str, help: str, **checks: Any) -> Any:
    """Declares an option as its help shows it, such as "--seed N"."""
    flag, _, metavar = usage.partition(" ")
    return typer.Option(flag, metavar=metavar or None, help=help, **checks)


Files = Annotated[list[Path], typer.Argument(metavar="FILE", help="Model files.", readable=False)]
Json = Annotated[bool, option("--json", "Print JSON, one line per file, and nothing else.")]
Cases = Annotated[Texts, option("--case NAME", "Only this case. May be repeated.")]
Settings = Annotated[Texts, option("--set 'NAME = VALUE'", "Replace a param in every case. May be repeated.")]
Workers = Annotated[int | None, option("--workers N", "Work in parallel. Default: every core.", min=1)]
AllowExternal = Annotated[
    bool, option("--allow-external", "Let the model run the code and commands that it names.")
]


def show(blocks: Sequence[Block]) -> None:
    """Prints a report to standard output."""
    from reliab_dsl.report.terminal import Report, plain_console

    plain_console().print(Report(blocks))
