"""What to tell a user whose table has no layout that we can find."""

from collections.abc import Sequence

import pyarrow as pa

from epochshift.errors import LoadError
from epochshift.geodesy.frames import find_frame
from epochshift.parsing.angles import parse_angles
from epochshift.parsing.source import ReadOptions
from epochshift.readers.table.layout import Row, is_numeric


def no_layout(rows: Sequence[Row], options: ReadOptions) -> LoadError:
    first = ", ".join(cell.strip() for cell in rows[0])[:160] if rows else ""
    if isinstance(options.columns, list):
        return LoadError(f"No row has coordinates where --columns puts them. It starts: {first}")
    if options.columns:
        wanted = ", ".join(map(repr, options.columns.values()))
        return LoadError(f"No header has {wanted} and a pair of coordinates. It starts: {first}")
    if guess := _guess_columns(rows):
        return LoadError(
            "The table has no header. List its fields in order, with a word of your own for any "
            f"that is not one of ours; it may be --columns {guess}"
        )
    return LoadError(
        f"No coordinate columns were recognised. The file starts: {first}. If it is a table, name "
        "them, as in --columns 'easting=MGA E,northing=MGA N'. If not, its format cannot be read: "
        "see 'epochshift run --help' for those that can."
    )


def _guess_columns(rows: Sequence[Row]) -> str | None:
    """A --columns value that fits a headerless table, for the user to check."""
    row = next((row for row in rows if sum(map(is_numeric, row)) >= 2), None)
    if row is None or row is not rows[0]:
        return None
    values = parse_angles(pa.array(row, pa.string()), "latitude")[0].tolist()
    names = ["station" if not is_numeric(row[0]) or len(row) > 3 else "-"] + ["-"] * len(row[1:])
    for place, (a, b, *rest) in enumerate(values[n:] for n in range(len(row) - 1)):
        if rest and 6.3e6 < (a * a + b * b + rest[0] * rest[0]) ** 0.5 < 6.4e6 and a < 0:
            found = ["x", "y", "z"]
        elif -90 < a < 0 and len(rest) > 3 and 0 <= b < 60 and rest[1] > 90:
            found = ["latitude"] * 3 + ["longitude"] * 3
        elif -90 < a < 0 and 90 < b < 180:
            found = ["latitude", "longitude"]
        elif 1e5 < a < 1e6 and 3e6 < b < 1e7:
            found = ["easting", "northing"]
        else:
            continue
        if "z" not in found and any(map(is_numeric, row[place + len(found) :][:1])):
            found.append("height")
        names[place : place + len(found)] = found
        from_cells = (
            "datum" if find_frame(cell)[0] and cell.strip()[0].isalpha() else "-" for cell in row
        )
        return ",".join(n if n != "-" else d for n, d in zip(names, from_cells, strict=True))
    return None
