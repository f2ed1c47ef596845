"""Lets the stages of a load work at once, each on its own batch."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import TypeVar

_Item = TypeVar("_Item")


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
