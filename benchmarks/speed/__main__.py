"""Measure credcore beside its peers, and print the tables of timings for the docs."""

import argparse
import compileall
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.markdown import DOCS, rewrite, table
from benchmarks.speed.bench import Bench, Result
from benchmarks.speed.decisions import decisions
from benchmarks.speed.fits import library
from benchmarks.speed.measuring import Cost
from benchmarks.speed.pages import dashboard
from benchmarks.speed.reruns import reruns
from benchmarks.speed.runs import dask, national, runs, snapshots
from benchmarks.speed.workbook import workbook
from credcore import CredibilityWarning

SOURCES = ("credcore", "warehouse", "pipelines", "dashboard", "cli")
GROUPS: dict[str, Callable[[Bench], Iterator[Result]]] = {
    group.__name__: group
    for group in (library, runs, snapshots, national, reruns, decisions, dashboard, workbook, dask)
}


def _cost(cost: Cost) -> str:
    memory = f", {cost.peak_bytes / 1e9:.2f} GB" if cost.peak_bytes else ""
    seconds = f"{cost.seconds:.3g}" if cost.seconds < 100 else f"{cost.seconds:,.0f}"
    return f"{seconds} s{memory}"


def _cells(row: Result) -> tuple[str, ...]:
    if row.peer_cost is None:
        return row.work, _cost(row.cost), f"{row.peer}: not installed", ""
    ratio = row.peer_cost.seconds / row.cost.seconds
    comparison = f"{ratio:.1f}× faster" if ratio >= 1.05 else f"{1 / ratio:.1f}×"
    return (
        row.work,
        _cost(row.cost),
        f"{row.peer}: {_cost(row.peer_cost)}",
        row.comparison or comparison,
    )


def _table(rows: list[Result]) -> str:
    if any(row.peer for row in rows):
        return table(("work", "credcore", "beside", "ratio"), map(_cells, rows))
    return table(("work", "credcore"), ((row.work, _cost(row.cost)) for row in rows))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--contracts", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="for the data and warehouses: about 45 GB")
    parser.add_argument("--write", action="store_true", help="rewrite the tables in the docs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", CredibilityWarning)
    # As an install does, and as the peers are. Else each command may compile the source anew.
    for source in SOURCES:
        compileall.compile_dir(DOCS.parent / source, quiet=1)

    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        bench = Bench(Path(folder), arguments.contracts, arguments.repeats)
        for name in arguments.only:
            print(f"Measuring: {name}", file=sys.stderr)
            print(measured := _table(list(GROUPS[name](bench))), end="\n\n", flush=True)
            if arguments.write:
                page = "warehouse.md" if name == "decisions" else "performance.md"
                rewrite(DOCS / page, {name: measured})


if __name__ == "__main__":
    main()
