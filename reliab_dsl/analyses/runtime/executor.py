"""Where independent pieces of work run. No result depends on the choice."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from itertools import chain, islice
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")


class Executor(Protocol):
    """Runs work on items, which it takes as needed. The work and the items must pickle."""

    @property
    def workers(self) -> int:
        """Gives the number of items that it works on at once."""

    def map(self, work: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
        """Gives the results in the order of the items."""

    def as_finished(self, work: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
        """Gives each result as soon as it is there, for work that is too expensive to lose."""


def available_cores() -> int:
    """Gives the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(submit: Callable[[Item], Future[Done]], items: Iterable[Item], ahead: int) -> Iterator[Done]:
    """Submits up to `ahead` items in advance, and gives their results in order."""
    waiting: deque[Future[Done]] = deque()
    try:
        for item in items:
            waiting.append(submit(item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def in_any_order(
    submit: Callable[[Item], Future[Done]], items: Iterable[Item], at_once: int
) -> Iterator[Done]:
    """Keeps `at_once` items running, and gives each result as it comes."""
    remaining = iter(items)
    running: set[Future[Done]] = set()
    try:
        while running := running | {submit(item) for item in islice(remaining, at_once - len(running))}:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                yield future.result()
    finally:
        for future in running:
            future.cancel()


class Threads:
    """Suits numpy kernels, which release the interpreter lock, and work that waits for another process."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or available_cores()

    def map(self, work: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
        """Gives the results in the order of the items."""
        remaining = iter(items)
        first = list(islice(remaining, 2))
        if self.workers == 1 or len(first) < 2:
            yield from map(work, chain(first, remaining))
            return
        with ThreadPoolExecutor(self.workers) as pool:
            yield from in_order(_submitter(pool, work), chain(first, remaining), 4 * self.workers)

    def as_finished(self, work: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
        """Gives each result as soon as it is there."""
        if self.workers == 1:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(self.workers)
        try:
            yield from in_any_order(_submitter(pool, work), items, self.workers)
        finally:
            # An interrupt must not wait for a run that may take hours.
            pool.shutdown(wait=False)


def _submitter(pool: ThreadPoolExecutor, work: Callable[[Item], Done]) -> Callable[[Item], Future[Done]]:
    """Makes a function that submits work in the caller's context, which holds the leave to call external functions."""
    return lambda item: pool.submit(copy_context().run, work, item)
