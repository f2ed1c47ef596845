"""The plots and the table of sensitivity in docs/marks.md, made from the product's own answers.

`python -m benchmarks.marks` writes the plots again, and prints the table.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import epochshift as es
from epochshift.audit.explaining import explain
from epochshift.settings.project import open_project

ROOT = Path(__file__).parents[1]
PLOTTED = ("PM1", "PM2", "PM3", "PM4", "PM5")
_SIGMAS = np.array([0.006, 0.006, 0.012])
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 720, 250, 70, 530, 46, 214
_BLUE, _ORANGE, _GREY, _INK = "#0b62a4", "#c25e00", "#8a96a3", "#1c2630"


def plots() -> dict[str, str]:
    """An SVG picture of the heights of each example mark, by its file's name."""
    with tempfile.TemporaryDirectory() as lake:
        es.run(config=ROOT / "examples/monitoring", lake=lake)
        rows, project = es.open_lake(lake).read(), open_project(lake)
        return {
            f"{name.lower()}.svg": _plot(
                explain(project, name, None, 1)["marks"][0], rows[rows.station == name]
            )
            for name in PLOTTED
        }


def _plot(mark: dict, rows: pd.DataFrame) -> str:
    start, occupations = rows.ellipsoidal_height.iloc[0], mark["each_occupation"]
    heights = (rows.ellipsoidal_height.to_numpy() - start) * 1000
    result, reach = (mark["ellipsoidal_height"] - start) * 1000, mark["vertical_uncertainty"] * 1000
    low, high = min(*heights, result - reach), max(*heights, result + reach)
    low, high = low - (high - low) * 0.08, high + (high - low) * 0.08
    xs = np.linspace(_LEFT + 16, _RIGHT - 16, len(heights))

    def y(height: float) -> float:
        return round(_BOTTOM - (height - low) / (high - low) * (_BOTTOM - _TOP), 1)

    def text(x: float, at: float, words: str, more: str = "") -> str:
        return f'<text x="{x:.0f}" y="{at:.0f}" {more}>{words}</text>'

    parts = [text(12, 22, f"{mark['station']}: {mark['status']}", 'font-weight="bold"')]
    parts.append(text(12, 38, "Height since the first visit, in mm", 'font-size="11"'))
    step = next(size for size in (10, 20, 50, 100, 200, 500) if (high - low) / size < 7)
    for tick in range(int(np.ceil(low / step)) * step, int(high) + 1, step):
        parts.append(f'<path d="M{_LEFT} {y(tick)}H{_RIGHT}" stroke="#e3e8ed"/>')
        parts.append(text(_LEFT - 8, y(tick) + 4, str(tick), 'text-anchor="end"'))
    for index in range(len(xs))[:: -(len(xs) // 6 + 1)]:
        month = f"{rows.observed_at.iloc[index]:%b %Y}"
        parts.append(text(xs[index], _BOTTOM + 20, month, 'text-anchor="middle"'))

    used = [index for index, each in enumerate(occupations) if each["role"] == "used"]
    first = heights[used[0]] - occupations[used[0]]["residual_up"] * 1000
    model = f"M{xs[used[0]]:.0f} {y(first)}L{xs[-1]:.0f} {y(result)}"
    parts.append(f'<path d="{model}" stroke="{_BLUE}" stroke-dasharray="5 3"/>')
    legend = {}
    for x, height, each in zip(xs, heights, occupations, strict=True):
        style = {"used": f'fill="{_BLUE}"', "set aside": f'fill="#fff" stroke="{_ORANGE}"'}
        legend[each["role"]] = style.get(each["role"], f'fill="{_GREY}"') + ' stroke-width="2"'
        parts.append(f'<circle cx="{x:.0f}" cy="{y(height)}" r="4.5" {legend[each["role"]]}/>')
    for number, (role, style) in enumerate(legend.items()):
        parts.append(f'<circle cx="{240 + 130 * number}" cy="18" r="4.5" {style}/>')
        parts.append(text(250 + 130 * number, 22, role))

    x, top, bottom = _RIGHT + 20, y(result + reach), y(result - reach)
    bar = f"M{x} {top}V{bottom}M{x - 6} {top}h12M{x - 6} {bottom}h12"
    parts.append(f'<path d="{bar}" stroke="{_INK}" stroke-width="1.5"/>')
    parts.append(f'<path d="M{x} {y(result) - 4:.1f}l4 4-4 4-4-4z"/>')
    parts.append(text(x + 14, y(result) - 3, f"{mark['ellipsoidal_height']:.3f} m"))
    parts.append(text(x + 14, y(result) + 13, f"± {mark['vertical_uncertainty']:.3f} m at 95%"))
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'width="{_WIDTH}" font-family="sans-serif" font-size="13" fill="{_INK}">'
    )
    paper = f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="#fff"/>'
    return "\n".join([head, paper, *parts, "</svg>", ""])


def sensitivity() -> str:
    """The least step, to 5 mm, after which 95 of 100 synthetic marks need a look."""
    lines = ["| Days before the move | Days since | Across | Up |", "|---|---|---|---|"]
    for before, since in ((1, 1), (10, 1), (10, 2), (10, 5)):
        across, up = (_least_seen(before, since, axis) for axis in (0, 2))
        lines.append(f"| {before} | {since} | {across} mm | {up} mm |")
    return "\n".join(lines)


def _least_seen(before: int, since: int, axis: int, trials: int = 400) -> int:
    sizes = np.arange(20, 60, 5) if axis == 0 else np.arange(40, 120, 5)
    days, marks = before + since, len(sizes) * trials
    noise = np.random.default_rng(0).normal(0, _SIGMAS, (trials, days, 3))
    offsets = np.tile(noise, (len(sizes), 1, 1))
    offsets[:, before:, axis] -= sizes.repeat(trials)[:, None] / 1000
    places = offsets.reshape(-1, 3) + np.array([690_000, 6_090_000, 600])
    rows = pd.DataFrame(places, columns=["easting", "northing", "ellipsoidal_height"])
    rows["station"] = [f"M{number:05}" for number in range(marks) for _ in range(days)]
    rows["observed_at"] = np.tile(pd.date_range("2025-01-01", periods=days, freq="30D"), marks)
    with tempfile.TemporaryDirectory() as folder:
        rows.to_parquet(source := Path(folder, "rows.parquet"))
        output = Path(folder, "marks.parquet")
        es.convert(source, output, target="GDA2020", datum="EPSG:7855", marks=True)
        shares = pd.read_parquet(output).needs_a_look.to_numpy().reshape(-1, trials).mean(axis=1)
    return int(sizes[np.flatnonzero(shares >= 0.95)[0]])


if __name__ == "__main__":
    for file_name, picture in plots().items():
        (ROOT / "docs/figures" / file_name).write_text(picture, encoding="utf-8")
    print(sensitivity())
