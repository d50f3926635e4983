"""A rerun beside the first run, in time and in disk: `python -m benchmarks.speed.reruns`."""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.markdown import table
from benchmarks.speed import data
from benchmarks.speed.measuring import command
from credcore_warehouse.pruning import folder_size
from credcore_warehouse.storage.layout import Warehouse

_CREDCORE = Path(sys.executable).with_name("credcore")
_SETTINGS = """
warehouse = "warehouse"
[experience]
path = "{path}"
[model]
method = "{method}"
principle = "esscher:loading=0.08"
[rating]
variable_expense = 0.2
"""
_WORKS = ("the first run", "a rerun after an override", "a rerun after a change under `[rating]`")


def _round(csv: Path, method: str) -> Iterator[tuple[float, int]]:
    """The seconds that each of `_WORKS` takes, and the bytes that it adds to the folder."""
    with tempfile.TemporaryDirectory(dir=csv.parent) as name:
        settings, warehouse = Path(name) / "credcore.toml", Warehouse(Path(name) / "warehouse")
        settings.write_text(_SETTINGS.format(path=csv.as_posix(), method=method))
        override = ("override", "1", "--rate", "2", "--reason", "Agreed")
        for flags in ((), (), ("--set", "rating.fixed_expense=0.05")):
            before = folder_size(warehouse)
            seconds = command(_CREDCORE, "run", settings, *flags).seconds
            yield seconds, folder_size(warehouse) - before
            command(_CREDCORE, *override, "--warehouse", warehouse.folder)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.reruns", description=__doc__)
    parser.add_argument("--contracts", type=int, default=400_000)
    parser.add_argument("--method", default="dynamic")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        data.portfolio(arguments.contracts).write_csv(csv := Path(folder) / "book.csv")
        rounds = [list(_round(csv, arguments.method)) for _ in range(arguments.repeats)]
    costs = [
        [*map(statistics.median, zip(*each, strict=True))] for each in zip(*rounds, strict=True)
    ]
    first_seconds, first_bytes = costs[0]
    rows = [
        (
            work,
            f"{seconds:.3g} s ({seconds / first_seconds:.0%})",
            f"{added / 1e6:,.0f} MB ({added / first_bytes:.0%})",
        )
        for work, (seconds, added) in zip(_WORKS, costs, strict=True)
    ]
    print(table((f"{arguments.contracts:,} contracts, `{arguments.method}`", "time", "adds"), rows))


if __name__ == "__main__":
    main()
