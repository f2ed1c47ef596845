"""Lets the stages of a load work at once, each on its own batch."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Each worker holds a batch, so more would cost memory on a large machine.
_WORKERS = min(os.cpu_count() or 1, 4)


@contextmanager
def one_ahead(items: Generator[_Item, None, None]) -> Iterator[Iterator[_Item]]:
    """The same items in the same order, each made on another thread while the last is in use.

    The first is started at once. Only one is ever made ahead, which bounds the memory.
    """
    with closing(items), ThreadPoolExecutor(max_workers=1) as worker:
        coming = worker.submit(next, items, None)

        def results() -> Iterator[_Item]:
            nonlocal coming
            while (item := coming.result()) is not None:
                coming = worker.submit(next, items, None)
                yield item
                del item

        yield results()


def in_background(work: Callable[[], _Result]) -> Future[_Result]:
    """Starts long work that only reads. Unlike an executor's, it does not delay Ctrl-C."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def in_parallel(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Yield `work` of each item in order, using threads. It pays only if `work` frees the GIL."""
    with ThreadPoolExecutor(_WORKERS) as workers:
        started: deque[Future[_Result]] = deque()
        for item in items:
            started.append(workers.submit(work, item))
            if len(started) > _WORKERS:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
