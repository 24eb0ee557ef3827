"""Lets a review run external functions, if the user has allowed that."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from reliab_dsl import running
from reliab_dsl.loading import Loaded


@contextmanager
def externals_of(models: Sequence[Loaded], allowed: bool) -> Iterator[None]:
    """Lets the models' external functions run if that is `allowed`.

    If not, whatever needs no run still works, and the first run raises ModelError.
    """
    with ExitStack() as stack:
        for loaded in models if allowed else ():
            stack.enter_context(running.externals(loaded, running.RunOptions(allow_external=True)))
        yield
