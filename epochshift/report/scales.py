"""Round numbers for axes, scale bars and keys."""

import math
from collections.abc import Callable


def round_step(size: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `size`."""
    power = 10.0 ** math.floor(math.log10(size))
    return max(step for step in (power, 2 * power, 5 * power) if step <= size * (1 + 1e-9))


def ticks(
    low: float, high: float, place: Callable[[float], float], fewest: float = 3
) -> list[tuple[float, str]]:
    step = round_step((high - low) / fewest)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    values = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(round(float(place(value)), 1), f"{value:.{decimals}f}") for value in values]


def length_in_words(metres: float) -> str:
    if metres >= 1000:
        return f"{metres / 1000:g} km"
    return f"{metres:g} m" if metres >= 1 else f"{metres * 1000:g} mm"
