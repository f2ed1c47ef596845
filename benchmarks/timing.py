"""Times whole processes, with their peak memory, and prints the rows of the table."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

REPEATS = 3
OURS = (sys.executable, "-m", "epochshift")
PEERS = (sys.executable, "-m", "benchmarks.peers")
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


def in_turn(out: Path, *commands: Command, repeats: int = REPEATS) -> list[Cost]:
    """`out` is emptied before each run."""
    runs: list[list[Cost]] = [[] for _ in commands]
    for _ in range(repeats):
        for command, costs in zip(commands, runs, strict=True):
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()
            costs.append(measure(command))
    return [
        Cost(statistics.median(c.seconds for c in r), max(c.megabytes for c in r)) for r in runs
    ]


def show(work: str, ours: object, beside: str = "", ratio: float | None = None) -> None:
    print(f"| {work} | {ours} | {beside} | {'' if ratio is None else f'{ratio:.2f}'} |", flush=True)


def compare(work: str, ours: Cost, peer: str, theirs: Cost) -> None:
    show(work, ours, f"{peer}: {theirs}", ours.seconds / theirs.seconds)
