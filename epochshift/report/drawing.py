"""Lays out the report's figures as numbers, for the template to draw in SVG."""

import math
from collections.abc import Callable

import numpy as np

from epochshift.report.coastline import MAINLAND, TASMANIA
from epochshift.report.sampling import Series
from epochshift.storage.digests import Json

_MAP_SIZE = (920, 620)
_LONGEST_ARROW = 46
_MOST_LABELS = 40
_PANEL_SIZE = (450, 190)
_PANEL_MARGINS = (52, 24, 24, 26)  # left, right, top, bottom


def draw_map(rows: list[Json]) -> Json | None:
    if not rows:
        return None
    width, height = _MAP_SIZE
    longitudes, latitudes = (np.array([row[n] for row in rows]) for n in ("longitude", "latitude"))
    if max(np.ptp(longitudes), np.ptp(latitudes)) > 8 or len(rows) == 1:  # show the whole country
        longitudes, latitudes = np.append(longitudes, (114, 153)), np.append(latitudes, (-42, -12))
    east, north = ((values.min() + values.max()) / 2 for values in (longitudes, latitudes))
    squeeze = math.cos(math.radians(north))
    degrees_a_pixel = max(
        np.ptp(longitudes) * squeeze / (width - 150), np.ptp(latitudes) / (height - 120), 1e-7
    )

    def x(longitude: float) -> float:
        return round(float(width / 2 + (longitude - east) * squeeze / degrees_a_pixel), 1)

    def y(latitude: float) -> float:
        return round(float(height / 2 - (latitude - north) / degrees_a_pixel), 1)

    longest = max(math.hypot(row["shift_east"], row["shift_north"]) for row in rows)
    key_metres = _round_step(longest) if longest > 1e-4 else 1.0
    pixels = _LONGEST_ARROW / max(longest, key_metres)
    arrows, labelled = [], set()
    for row in rows:
        arrow: Json = {"x": x(row["longitude"]), "y": y(row["latitude"]), "row": row}
        arrow |= {"dx": row["shift_east"] * pixels, "dy": -row["shift_north"] * pixels}
        spot = (arrow["x"] // 30, arrow["y"] // 12)
        crowded = any(
            (spot[0] + a, spot[1] + b) in labelled for a in (-1, 0, 1) for b in (-1, 0, 1)
        )
        arrow["is_labelled"] = len(rows) <= _MOST_LABELS and not crowded
        labelled |= {spot} if arrow["is_labelled"] else set()
        arrows.append(arrow)

    half_height, half_width = height / 2 * degrees_a_pixel, width / 2 * degrees_a_pixel / squeeze
    coasts = (MAINLAND, TASMANIA) if half_height > 2 else ()  # too coarse for a closer view
    return {
        "width": width,
        "height": height,
        "coasts": [" ".join(f"{x(a)},{y(b)}" for a, b in coast) for coast in coasts],
        "meridians": _ticks(east - half_width, east + half_width, x),
        "parallels": _ticks(north - half_height, north + half_height, y),
        "arrows": arrows,
        "key": {"metres": key_metres, "length": round(key_metres * pixels, 1)},
    }


def draw_series(series: Series) -> Json:
    width, height = _PANEL_SIZE
    left, right, top, bottom = _PANEL_MARGINS
    first, last = float(series.years[0]), float(series.years[-1])
    low = min(series.before.min(), series.after.min(), -5.0)
    high = max(series.before.max(), series.after.max(), 5.0)
    low, high = low - (high - low) * 0.06, high + (high - low) * 0.06
    # Within a season, years would need too many decimals to read.
    origin, unit, unit_name = (
        (0.0, 1.0, "year") if last - first > 0.25 else (first, 1 / 365.25, "days")
    )

    def x(value: float) -> float:
        return round(
            left + (origin + value * unit - first) / (last - first) * (width - left - right), 1
        )

    def y(value: float) -> float:
        return round(float(top + (high - value) / (high - low) * (height - top - bottom)), 1)

    def dots(values: np.ndarray) -> list[tuple[float, float]]:
        pairs = zip(series.years.tolist(), values.tolist(), strict=True)
        return [(x((year - origin) / unit), y(value)) for year, value in pairs]

    return {
        "series": series,
        "width": width,
        "height": height,
        "box": {"left": left, "right": width - right, "top": top, "bottom": height - bottom},
        "time_unit": unit_name,
        "times": _ticks((first - origin) / unit, (last - origin) / unit, x),
        "offsets": _ticks(low, high, y),
        "panels": [
            {"name": name, "before": dots(series.before[n]), "after": dots(series.after[n])}
            for n, name in enumerate(("East", "North"))
        ],
    }


def _round_step(size: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `size`."""
    power = 10.0 ** math.floor(math.log10(size))
    return max(step for step in (power, 2 * power, 5 * power) if step <= size * (1 + 1e-9))


def _ticks(low: float, high: float, place: Callable[[float], float]) -> list[tuple[float, str]]:
    step = _round_step((high - low) / 3)
    values = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(place(value), f"{value:.9g}") for value in values]
