"""How far each method lands from EPSG:9682, ICSM's current route, across Australia.

Run as `python -m benchmarks.accuracy`. The points are synthetic: every whole degree on land.
"""

from typing import Any

import numpy as np
import shapely

import epochshift as es
from epochshift.report.coastline import shores

EPOCHS = (2007.0, 2026.0)
CHOICES: dict[str, dict[str, Any]] = {
    **{f"`helmert`, `EPSG:{code}`": {"model": f"EPSG:{code}"} for code in (6276, 6278, 6280, 6315)},
    **{
        f"`plate`, `{model}`": {"method": "plate", "model": model}
        for model in ("ITRF2014", "ITRF2020", "APKIM")
    },
    "`block-shift`, computed": {"method": "block-shift"},
}


def marks_on_land() -> es.Geographic:
    longitude, latitude = (axis.ravel() for axis in np.mgrid[113.0:155, -44:-9])
    land = shapely.MultiPolygon([shapely.Polygon(shore) for shore in shores()])
    inside = shapely.contains_xy(land, longitude, latitude)
    return es.Geographic(latitude[inside], longitude[inside], 0.0)


def differences(marks: es.Geographic, epoch: float, options: dict[str, Any]) -> str:
    observed = es.transform(marks, "GDA94", epoch, target="ITRF2014", model="EPSG:9682").cartesian
    found = es.transform(observed, "ITRF2014", epoch, **options).geographic
    east = (found.longitude - marks.longitude) * np.cos(np.radians(marks.latitude))
    millimetres = np.hypot(found.latitude - marks.latitude, east) * 111_000_000
    height = np.abs(found.height).max() * 1000
    return f"{np.median(millimetres):.0f} / {millimetres.max():.0f} / {height:.0f}"


def table() -> str:
    marks = marks_on_land()
    rows = [f"| Method and model | {' | '.join(f'{e:g}' for e in EPOCHS)} |", "|---|---|---|"]
    for name, options in CHOICES.items():
        rows.append(f"| {name} | {' | '.join(differences(marks, e, options) for e in EPOCHS)} |")
    return "\n".join(rows)


if __name__ == "__main__":
    print(table())
