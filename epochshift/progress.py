"""How long work tells its caller how far it has got."""

from collections.abc import Callable

# The file in hand, and the amount done out of all.
Progress = Callable[[str, float, float], None]


class Meter:
    """Adds up work that is done one file at a time."""

    def __init__(self, progress: Progress | None, total: float) -> None:
        self._progress, self._total = progress, total
        self._done = 0.0

    def show(self, file: str, amount_so_far: float) -> None:
        if self._progress is not None:
            self._progress(file, self._done + amount_so_far, self._total)

    def advance(self, amount: float) -> None:
        self._done += amount
