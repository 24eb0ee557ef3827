"""A progress bar on standard error, for a terminal only. A task shows once it has run for a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from reliab_dsl.analyses.runtime.context import Advance, Progress, no_progress

_DELAY = 0.7
"""The seconds before a task shows. A choice, so that quick runs do not flicker."""
_MOST_BARS, _LABEL_WIDTH, _BAR_WIDTH = 3, 30, 28
"""Choices that keep the display to a few lines, each within 80 columns with its time."""


@dataclass(eq=False)
class _Task:
    description: str
    total: float | None
    done: float = 0.0
    started: float = field(default_factory=time.monotonic)

    def advance(self, amount: float) -> None:
        self.done += amount


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Gives the means to report progress. Many short tasks cost next to nothing, since only one thread draws."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich.live import Live

    from reliab_dsl.report.terminal import plain_console

    tasks: list[_Task] = []

    @contextmanager
    def task(description: str, total: float | None) -> Iterator[Advance]:
        tasks.append(opened := _Task(description, total))
        try:
            yield opened.advance
        finally:
            tasks.remove(opened)

    console = plain_console(stderr=True)
    bars = partial(_bars, tasks, console.encoding)
    live = Live(console=console, transient=True, redirect_stdout=False, get_renderable=bars)
    later = threading.Timer(_DELAY, live.start)
    later.start()
    try:
        yield task
    finally:
        later.cancel()
        later.join()
        live.stop()


def _bars(tasks: list[_Task], encoding: str) -> Any:
    """Draws the tasks that have run for a while. Other threads change the list meanwhile."""
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    from reliab_dsl.report.terminal import encodable

    table, now = Table.grid(padding=(0, 1)), time.monotonic()
    for task in [one for one in tasks.copy() if now - one.started >= _DELAY][:_MOST_BARS]:
        elapsed, share = now - task.started, min(1.0, task.done / task.total) if task.total else 0.0
        state = f"{share:4.0%}  {_clock(elapsed * (1 / share - 1))} left" if share else _clock(elapsed)
        description = Text(encodable(task.description, encoding)[:_LABEL_WIDTH])
        table.add_row(description, ProgressBar(task.total or None, task.done, width=_BAR_WIDTH), Text(state))
    return table


def _clock(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}"
