"""`make bench`: each piece of work beside its peer, in one run. It needs about 10 GB of disk.

Whole processes are timed, and each figure is the median of three runs taken in turn with its peer.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import synthetic

_REPEATS = 3
_OURS = (sys.executable, "-m", "epochshift")
_PEERS = (sys.executable, "-m", "benchmarks.peers")
# A new process inherits its parent's peak memory, so a small one in between does the measuring.
_MEASURE = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)

Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def output_of(*command: str | Path) -> list[float]:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return [float(word) for word in done.stdout.split()]


def measure(command: Command) -> Cost:
    os.sync()  # so that no run pays for the last one's writes
    start = time.perf_counter()
    (kilobytes,) = output_of(sys.executable, "-c", _MEASURE, *command)
    return Cost(time.perf_counter() - start, kilobytes * 1024 / 1e6)


def in_turn(out: Path, *commands: Command) -> list[Cost]:
    """`out` is emptied before each run."""
    runs: list[list[Cost]] = [[] for _ in commands]
    for _ in range(_REPEATS):
        for command, costs in zip(commands, runs, strict=True):
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()
            costs.append(measure(command))
    return [
        Cost(statistics.median(c.seconds for c in r), max(c.megabytes for c in r)) for r in runs
    ]


def show(work: str, ours: object, beside: str = "", ratio: float | None = None) -> None:
    print(f"| {work} | {ours} | {beside} | {'' if ratio is None else f'{ratio:.2f}'} |", flush=True)


def library(folder: Path) -> None:
    ours, theirs, gap = output_of(*_PEERS, "transform_times", "2000000")
    beside = f"pyproj: {theirs:.2f} s, within {gap * 1000:.5f} mm"
    show("`es.transform`, 2 million points", f"{ours:.2f} s", beside, ours / theirs)


def tables(folder: Path) -> None:
    out = folder / "out"
    lake = ("--lake", out / "lake")
    for millions in (1, 10):
        files = {name: folder / f"{name}.csv" for name in ("iso", "rejected", "plain")}
        for variant, path in files.items():
            synthetic.write_csv(path, millions * 1_000_000, variant)
        peers = [
            (*_PEERS, name, files["plain"], out / "peer.parquet") for name in ("script", "floor")
        ]
        runs = [(*_OURS, "run", path, *lake) for path in files.values()]
        script, floor, iso, rejected, plain = in_turn(out, *peers, *runs)
        work = f"`run`, CSV of {millions} million rows"
        show(work, plain, f"pandas and pyproj: {script}", plain.seconds / script.seconds)
        show("the same", plain, f"Arrow's floor: {floor}", plain.seconds / floor.seconds)
        show("with ISO times", iso, "the plain case", iso.seconds / plain.seconds)
        show("with half rejected", rejected, "the plain case", rejected.seconds / plain.seconds)
    readers: list[Command] = [
        ("verify",),
        ("warehouse", out / "warehouse.duckdb"),
        ("report", "--output", out / "report.html"),
        ("export", out / "rows.csv"),
        ("explain", "P5000000"),
    ]
    for command in readers:
        cost = measure((*_OURS, *command, *lake))
        (out / "rows.csv").unlink(missing_ok=True)
        page = (
            f"a page of {(out / 'report.html').stat().st_size / 1e3:.0f} kB"
            if command[0] == "report"
            else ""
        )
        show(f"`{command[0]}` on that lake", cost, page)


def sinex(folder: Path) -> None:
    out, inbox, large = folder / "out", folder / "inbox", folder / "large.snx"
    lake = ("--lake", out / "lake")
    inbox.mkdir()
    for number in range(1000):
        synthetic.write_sinex(inbox / f"{number}.snx", 15, seed=number)
    one, many = in_turn(out, (*_OURS, "run", inbox / "0.snx", *lake), (*_OURS, "run", inbox, *lake))
    again = sorted(measure((*_OURS, "run", inbox, *lake)) for _ in range(_REPEATS))[_REPEATS // 2]
    show("1,000 SINEX files of 15 stations", many, f"one file: {one}", many.seconds / one.seconds)
    show("the same again, unchanged", again, "one file", again.seconds / one.seconds)

    synthetic.write_sinex(large, 1000, seed=0)
    ours, theirs = output_of(*_PEERS, "sinex_times", large)
    work = f"Reading a SINEX of 1,000 stations, {large.stat().st_size / 1e6:.0f} MB"
    show(work, f"{ours:.1f} s", f"GeodePy: {theirs:.1f} s", ours / theirs)
    show("loading it", in_turn(out, (*_OURS, "run", large, *lake))[0])


def rtklib(folder: Path) -> None:
    out, paths = folder / "out", (folder / "track.pos", folder / "track.csv")
    synthetic.write_rtklib_and_csv(*paths, 1_000_000)
    pos, csv = in_turn(out, *((*_OURS, "run", path, "--lake", out / "lake") for path in paths))
    show("RTKLIB, 1 million rows", pos, f"a CSV of them: {csv}", pos.seconds / csv.seconds)


def many_loads(folder: Path) -> None:
    """Each lake is really loaded, and then run on an inbox of its first hundred files."""
    for number in range(20_000):
        inbox = folder / ("inbox" if number < 100 else f"earlier/{number // 500}")
        inbox.mkdir(parents=True, exist_ok=True)
        rows = (f"P{number}-{n},-35.3,{149 + n / 1e4},ITRF2020,2026.5\n" for n in range(100))
        (inbox / f"{number}.csv").write_text("name,lat,lon,datum,epoch\n" + "".join(rows))
    few, many = (
        (*_OURS, "run", "--angles", "degrees", "--lake", folder / name) for name in ("few", "many")
    )
    measure((*few, folder / "inbox"))
    measure((*many, folder / "inbox", folder / "earlier"))
    small, large = in_turn(folder / "out", *((*run, folder / "inbox") for run in (few, many)))
    work = "100 unchanged files, in a lake of 20,000 loads"
    show(work, large, f"in a lake of 100: {small}", large.seconds / small.seconds)


if __name__ == "__main__":
    groups = {group.__name__: group for group in (library, tables, sinex, rtklib, many_loads)}
    print("| Work | epochshift | Beside | Time ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or groups:
        with tempfile.TemporaryDirectory(prefix="epochshift-bench-") as scratch:
            groups[name](Path(scratch))
