"""The benchmarks of reruns: their time and disk space, beside those of the first run."""

import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed import data
from benchmarks.speed.bench import CREDCORE, NO_BACKTEST, Bench, Result
from benchmarks.speed.measuring import Cost, command
from credcore_warehouse.pruning import folder_size
from credcore_warehouse.storage.layout import Warehouse

_SETTINGS = """
warehouse = "warehouse"
[experience]
path = "book.csv"
[model]
method = "dynamic"
principle = "esscher:loading=0.08"
[rating]
variable_expense = 0.2
"""


def _round(settings: Path, warehouse: Warehouse) -> Iterator[tuple[float, int]]:
    """Yield the seconds taken and the bytes added by a first run, and by two reruns."""
    shutil.rmtree(warehouse.folder, ignore_errors=True)
    override = ("override", "1", "--rate", "2", "--reason", "Agreed")
    for flags in ((), (), ("--set", "rating.fixed_expense=0.05")):
        before = folder_size(warehouse)
        seconds = command(CREDCORE, "run", settings, *flags).seconds
        yield seconds, folder_size(warehouse) - before
        command(CREDCORE, *override, "--warehouse", warehouse.folder)


def reruns(bench: Bench) -> Iterator[Result]:
    contracts = bench.contracts * 2 // 5
    data.portfolio(contracts).write_csv(csv := bench.folder / "book.csv")
    (settings := bench.folder / "credcore.toml").write_text(_SETTINGS)
    rounds = [list(_round(settings, Warehouse(bench.warehouse))) for _ in range(bench.repeats)]
    (first, size), *later = (
        [*map(statistics.median, zip(*each, strict=True))] for each in zip(*rounds, strict=True)
    )
    names = (f"`dynamic`, {contracts:,} contracts, after an override", "after changing `[rating]`")
    for name, (seconds, added) in zip(names, later, strict=True):
        comparison = f"{seconds / first:.0%}; {added / size:.0%} of the disk"
        yield Result(name, Cost(seconds), "first run", Cost(first), comparison)

    costs = [bench.run(csv, NO_BACKTEST, "--recompute", fresh=not number) for number in range(20)]
    yield Result("`bootstrap`, twentieth `--recompute`", costs[-1], "first run", costs[0])
