"""`make bench`: each piece of work beside its peer, in one run. It needs about 30 GB of disk.

Name some of the functions in `_GROUPS` to run only those.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import epochshift as es
from benchmarks import synthetic
from benchmarks.timing import OURS, PEERS, REPEATS, Cost, compare, in_turn, measure, output_of, show
from tests.support import servers


def library(folder: Path) -> None:
    ours, theirs, gap = output_of(*PEERS, "transform_times", "2000000")
    beside = f"pyproj: {theirs:.2f} s, within {gap * 1000:.5f} mm"
    show("`es.transform`, 2 million points", f"{ours:.2f} s", beside, ours / theirs)


def tables(folder: Path) -> None:
    out, plain, lake = folder / "out", folder / "plain.csv", folder / "lake"
    costs: dict[int, dict[str, Cost]] = {}
    for millions in (1, 10):
        synthetic.write_csv(plain, millions * 1_000_000)
        peers = [(*PEERS, name, plain, out / "peer.parquet") for name in ("script", "floor")]
        script, floor, run = in_turn(out, *peers, (*OURS, "run", plain, "--lake", out / "lake"))
        compare(f"`run`, CSV of {millions} million rows", run, "pandas and pyproj", script)
        compare("the same", run, "Arrow's floor", floor)
        shutil.rmtree(lake, ignore_errors=True)
        (out / "lake").rename(lake)
        costs[millions] = {"run": run} | _reading(lake, out, run, is_shown=millions == 10)
    for job, large in costs[10].items():
        compare(f"Growth: `{job}`, 10 million rows", large, "1 million", costs[1][job])
    _postgis(lake, out)
    with plain.open("a") as table:
        table.write("ADDED,-4472023.9683,2676451.1316,-3665427.3559,ITRF2014,2026.0\n")
    first = measure((*OURS, "run", plain, "--lake", folder / "new"))
    again = measure((*OURS, "run", plain, "--lake", folder / "lake"))
    compare("`run` that replaces 10 million rows", again, "a first run, just before", first)


def _reading(lake: Path, out: Path, run: Cost, *, is_shown: bool) -> dict[str, Cost]:
    def ours(*words: str | Path) -> tuple[str | Path, ...]:
        return (*OURS, *words, "--lake", lake)

    database, rows = out / "warehouse.duckdb", out / "rows.csv"
    (verify,) = in_turn(out, ours("verify"), repeats=REPEATS if is_shown else 1)
    warehouse, export = (
        in_turn(out, command, repeats=1)[0]
        for command in (ours("warehouse", database), ours("export", rows))
    )
    if is_shown:
        table, copy = in_turn(
            out,
            (*PEERS, "duckdb_table", lake, database),
            (*PEERS, "duckdb_csv", lake, rows),
            repeats=1,
        )
        compare("`verify`, 10 million rows", verify, "the `run`", run)
        compare("`warehouse` into DuckDB", warehouse, "CREATE TABLE AS", table)
        compare("`export` to CSV", export, "DuckDB's COPY", copy)
        show("`report`", measure(ours("report", "--output", out / "report.html")))
        show("`explain`", measure(ours("explain", "P5000000")))
    return {"verify": verify, "warehouse": warehouse, "export": export}


def _postgis(lake: Path, out: Path) -> None:
    import psycopg

    with servers.postgres() as server:
        address, dump = server.new_database(), out / "rows.binary"
        ours = measure((*OURS, "warehouse", address, "--lake", lake))
        with psycopg.connect(address) as database, dump.open("wb") as file:
            with database.cursor().copy(
                "COPY (TABLE coordinates) TO STDOUT (FORMAT binary)"
            ) as copy:
                file.writelines(copy)
            database.execute("TRUNCATE coordinates")
        theirs = measure((*PEERS, "postgres_copy", address, dump))
    dump.unlink()
    compare("`warehouse` into PostGIS", ours, "binary COPY and the same indexes", theirs)


def other_tables(folder: Path) -> None:
    def runs(*names: str) -> list[Cost]:
        out = folder / "out"
        return in_turn(
            out, *((*OURS, "run", folder / name, "--lake", out / "lake") for name in names)
        )

    variants = {"plain": "", "iso": "with ISO times", "rejected": "with half rejected"}
    for variant in variants:
        synthetic.write_csv(folder / variant, 1_000_000, variant)
    plain, *others = runs(*variants)
    for words, cost in zip(list(variants.values())[1:], others, strict=True):
        compare(f"CSV of 1 million rows {words}", cost, "the plain case", plain)

    synthetic.write_rtklib_and_csv(folder / "track.pos", folder / "track.csv", 1_000_000)
    synthetic.write_nmea_and_csv(folder / "log.nmea", folder / "log.csv", 1_000_000)
    synthetic.write_csv(folder / "book.csv", 200_000)
    synthetic.write_workbook(folder / "book.csv", folder / "book.xlsx")
    for work, names in {
        "RTKLIB, 1 million rows": ("track.pos", "track.csv"),
        "NMEA, 1 million fixes": ("log.nmea", "log.csv"),
        "A workbook of 200,000 rows": ("book.xlsx", "book.csv"),
    }.items():
        ours, csv = runs(*names)
        compare(work, ours, "a CSV of them", csv)


def sinex(folder: Path) -> None:
    out, inbox, large = folder / "out", folder / "inbox", folder / "large.snx"
    lake = ("--lake", out / "lake")
    for number in range(10_000):
        part = inbox / f"{number // 1000}" / f"{number // 100}"
        part.mkdir(parents=True, exist_ok=True)
        synthetic.write_sinex(part / f"{number}.snx", 15, seed=number)
    one, many = in_turn(out, *((*OURS, "run", inbox / path, *lake) for path in ("0/0/0.snx", "0")))
    compare("1,000 SINEX files of 15 stations", many, "one file", one)
    compare(
        "the same again, unchanged", measure((*OURS, "run", inbox / "0", *lake)), "one file", one
    )
    idle = measure((*OURS, "run", inbox / "0/0", *lake))
    (most,) = in_turn(out, (*OURS, "run", inbox, *lake), repeats=1)
    compare("Growth: 10,000 SINEX files", most, "1,000", many)
    busy = measure((*OURS, "run", inbox / "0/0", *lake))
    compare("100 unchanged files, in a lake of 10,000 loads", busy, "in one of 1,000", idle)

    synthetic.write_sinex(large, 1000, seed=0)
    ours, theirs = output_of(*PEERS, "sinex_times", large)
    work = f"Reading a SINEX of 1,000 stations, {large.stat().st_size / 1e6:.0f} MB"
    show(work, f"{ours:.1f} s", f"GeodePy: {theirs:.1f} s", ours / theirs)
    show("loading it", in_turn(out, (*OURS, "run", large, *lake), repeats=1)[0])


def versions(folder: Path) -> None:
    """Each version replaces the one file of the last, as a daily export does."""
    file, lake = folder / "daily.csv", folder / "lake"
    jobs = {
        "run": ("run", file),
        "history": ("history",),
        "verify": ("verify",),
        "diff": ("diff", "1"),
    }
    costs = []
    for number in range(1, 501):
        rows = (f"P{n},-35.3,149.{n}{number:04},ITRF2020,2026.5\n" for n in range(10))
        file.write_text("name,lat,lon,datum,epoch\n" + "".join(rows))
        if number in (50, 500):
            costs.append(
                {name: measure((*OURS, *words, "--lake", lake)) for name, words in jobs.items()}
            )
        else:
            es.run(file, lake)
    for name in jobs:
        compare(f"Growth: `{name}`, 500 versions", costs[1][name], "50", costs[0][name])


_GROUPS = {group.__name__: group for group in (library, tables, other_tables, sinex, versions)}

if __name__ == "__main__":
    print("| Work | epochshift | Beside | Time ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or _GROUPS:
        with tempfile.TemporaryDirectory(prefix="epochshift-bench-") as scratch:
            _GROUPS[name](Path(scratch))
