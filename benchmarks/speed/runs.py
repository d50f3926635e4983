"""The benchmarks of whole runs, from the file to published results."""

import sys
import time
from collections.abc import Iterator
from functools import partial

from benchmarks.speed import data, loss_runs, peers
from benchmarks.speed.bench import DYNAMIC, NO_BACKTEST, Bench, Result
from benchmarks.speed.measuring import Cost, command
from benchmarks.validation.portfolios import FIXTURES


def runs(bench: Bench) -> Iterator[Result]:
    importing = partial(command, sys.executable, "-c", "import dagster")
    tiny = partial(bench.run, FIXTURES / "small-panel.csv")
    yield bench.compare("8 contracts, with backtest", tiny, "`import dagster`", importing)
    plain = partial(bench.run, bench.csv, NO_BACKTEST)
    yield bench.compare(f"{bench.contracts:,}, CSV", plain, "R", peers.actuar_script(bench.csv))
    yield bench.compare("with backtest", partial(bench.run, bench.csv), "without", plain)
    data.shuffled_with_text_ids(bench.frame).write_csv(shuffled := bench.folder / "shuffled.csv")
    work = partial(bench.run, shuffled, NO_BACKTEST)
    yield bench.compare("shuffled, text ids", work, "R", peers.actuar_script(shuffled))
    path = data.as_csv(bench.parquet(bench.contracts))
    ours, plain = (partial(bench.run, path, NO_BACKTEST, *flags) for flags in (DYNAMIC, ()))
    yield bench.compare("`dynamic`, five factors", ours, "`bootstrap`, none", plain)


def snapshots(bench: Bench) -> Iterator[Result]:
    rows = 10 * bench.contracts
    plain, dated = loss_runs.write_inputs(bench.folder, rows)
    work, peer = (partial(bench.run, path, NO_BACKTEST) for path in (dated, plain))
    yield bench.compare(f"{rows:,} snapshots, chain ladder", work, "plain claims", peer)


def national(bench: Bench) -> Iterator[Result]:
    """Yield runs of ten times the standard portfolio, beside the standard one."""
    sizes = 10 * bench.contracts, bench.contracts
    for name, flags in (
        (f"`dynamic`, five factors, {sizes[0]:,} contracts", DYNAMIC),
        ("`bootstrap`, none", ()),
    ):
        paths = (bench.parquet(size, factors=bool(flags)) for size in sizes)
        large, standard = (bench.run(path, NO_BACKTEST, *flags) for path in paths)
        yield Result(name, large, f"{sizes[1]:,}", standard)


def dask(bench: Bench) -> Iterator[Result]:
    """Yield a run on two Dask workers, with the driver's share of all the processor time."""
    try:
        from dask import config
        from distributed import Client, LocalCluster
    except ImportError:
        print("Dask is not installed: skipped it.", file=sys.stderr)
        return
    # Dask's default hands each freed array back to the system, and would apply to our runs too.
    config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with (
        LocalCluster(  # type: ignore[no-untyped-call]
            host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,  # type: ignore[no-untyped-call]
    ):

        def processor_time() -> float:
            return float(sum(client.run(time.process_time).values()))

        flags = (*DYNAMIC, "--set", f"dask_scheduler={cluster.scheduler_address}")
        path, before = bench.parquet(10 * bench.contracts), processor_time()
        cost = bench.run(path, NO_BACKTEST, *flags)
        driver, workers = cost.processor_seconds, processor_time() - before
    name, share = f"{10 * bench.contracts:,} contracts", driver / (driver + workers)
    yield Result(
        name, Cost(driver, cost.peak_bytes), "workers", Cost(workers), f"{share:.0%} on the driver"
    )
