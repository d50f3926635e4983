"""The time to record a decision in a large warehouse, most of which is spent copying the master."""

from collections.abc import Iterator
from functools import partial

from benchmarks.speed.bench import CREDCORE, NO_BACKTEST, Bench, Result
from benchmarks.speed.measuring import Cost, command, measure_alternately
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import write_transaction

# Each hash takes 8 bytes and cannot be compressed, so the default size gives 2 GB.
_PADDING_ROWS_PER_CONTRACT = 250


def decisions(bench: Bench) -> Iterator[Result]:
    """Yield the time of `credcore override` on a small warehouse, and on the same one padded.

    A decision reads only a few rows, so its cost depends on the size of the master file and not on
    what fills it. The padding is a table of random numbers, which is quicker to make than runs.
    """
    warehouse = Warehouse(bench.warehouse)
    bench.run(bench.parquet(bench.contracts // 100, factors=False), NO_BACKTEST)
    arguments = ("override", "1", "--rate", "2", "--reason", "Agreed")
    override = partial(command, CREDCORE, *arguments, "--warehouse", warehouse.folder)
    for rows in (0, _PADDING_ROWS_PER_CONTRACT * bench.contracts):
        with write_transaction(warehouse) as master:
            master.execute(
                "CREATE OR REPLACE TABLE padding AS SELECT hash(range) FROM range(?)", [rows]
            )
        [cost] = measure_alternately([override], bench.repeats)
        size = warehouse.master.stat().st_size / 1e6
        yield Result(f"an override, with a master of {size:,.0f} MB", cost)
        yield Result("the same, in processor time", Cost(cost.processor_seconds))
