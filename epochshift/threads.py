"""Lets the stages of a load work at once, each on its own batch."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import TypeVar

_Item = TypeVar("_Item")


@contextmanager
def made_ahead(items: Generator[_Item, None, None], depth: int) -> Iterator[Iterator[_Item]]:
    """The same items in the same order, made on another thread while earlier ones are in use.

    It starts at once. No more than `depth` are ever made ahead, which bounds the memory.
    """
    with closing(items), ThreadPoolExecutor(max_workers=1) as worker:
        coming = deque(worker.submit(next, items, None) for _ in range(depth))

        def results() -> Iterator[_Item]:
            while (item := coming.popleft().result()) is not None:
                coming.append(worker.submit(next, items, None))
                yield item
                del item

        try:
            yield results()
        finally:
            for unwanted in coming:
                unwanted.cancel()
