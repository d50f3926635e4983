"""Measure credcore beside its peers, and print the table of docs/performance.md."""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

from benchmarks.markdown import DOCS, rewrite, table
from benchmarks.speed.cases import GROUPS, Bench, Row
from benchmarks.speed.measuring import Cost
from credcore import CredibilityWarning

_HEADER = ("work", "peer", "credcore", "the peer", "credcore is")


def _cost(cost: Cost) -> str:
    memory = f", {cost.peak_bytes / 1e9:.2f} GB" if cost.peak_bytes else ""
    return f"{cost.seconds:.3g} s{memory}"


def _cells(row: Row) -> tuple[str, ...]:
    if row.peer_cost is None:
        return row.work, row.peer or "", _cost(row.cost), "not installed" if row.peer else "", ""
    ratio = row.peer_cost.seconds / row.cost.seconds
    verdict = f"{ratio:.1f}× faster" if ratio >= 1.05 else f"{1 / ratio:.1f}× the time"
    return row.work, row.peer or "", _cost(row.cost), _cost(row.peer_cost), verdict


def _table(rows: list[Row]) -> str:
    if any(row.peer for row in rows):
        return table(_HEADER, map(_cells, rows), labels=2)
    return table(("work", "credcore"), ((row.work, _cost(row.cost)) for row in rows))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--contracts", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="for the data and warehouses: about 25 GB")
    parser.add_argument("--write", action="store_true", help="rewrite the tables in the docs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", CredibilityWarning)

    tables = {}
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        bench = Bench(Path(folder), arguments.contracts, arguments.repeats)
        for name in arguments.only:
            print(f"Measuring: {name}", file=sys.stderr)
            tables[name] = _table(list(GROUPS[name](bench)))
            print(tables[name], end="\n\n", flush=True)
    if arguments.write:
        rewrite(DOCS / "performance.md", tables)


if __name__ == "__main__":
    main()
