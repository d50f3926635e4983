"""What is measured, and beside what."""

import json
import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import polars as pl

import credcore
from benchmarks.speed import data, loss_runs, peers
from benchmarks.speed.measuring import Cost, Work, call, command, in_turns
from benchmarks.speed.pages import measure_pages
from benchmarks.validation.portfolios import FIXTURES, data_folder, french_motor

_LAMBDA = 0.1
_ESSCHER = f"esscher:{_LAMBDA}"
_CREDCORE = Path(sys.executable).with_name("credcore")
_NO_BACKTEST = "--no-backtest"
_DYNAMIC = ("--method", "dynamic", "--set", f"factors={json.dumps(data.FACTORS)}")


@dataclass(frozen=True)
class Row:
    """A `peer` with no cost was not installed."""

    work: str
    cost: Cost
    peer: str | None = None
    peer_cost: Cost | None = None


@dataclass(frozen=True)
class Bench:
    """`contracts` is the size of the standard portfolio; the others are in proportion."""

    folder: Path
    contracts: int
    repeats: int

    @cached_property
    def frame(self) -> pl.DataFrame:
        return data.portfolio(self.contracts)

    @cached_property
    def csv(self) -> Path:
        self.frame.write_csv(path := self.folder / "standard.csv")
        return path

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse"

    def run(self, path: Path, *flags: str, fresh: bool = True) -> Cost:
        if fresh:
            shutil.rmtree(self.warehouse, ignore_errors=True)
        common = ("--warehouse", self.warehouse, "--principle", _ESSCHER)
        return command(_CREDCORE, "run", path, *common, *flags)

    def beside(
        self, name: str, work: Work, peer: str | None = None, its: Work | None = None
    ) -> Row:
        ours, *theirs = in_turns([work] if its is None else [work, its], self.repeats)
        return Row(name, ours, peer, theirs[0] if theirs else None)


def _fit(
    frame: pl.DataFrame, principle: str = _ESSCHER, method: str = "bootstrap", **more: Any
) -> Work:
    fit = partial(credcore.fit, frame, principle, method, **more)
    fit()
    return lambda: call(fit)


def library(bench: Bench) -> Iterator[Row]:
    n, frame = bench.contracts, bench.frame
    esscher, scipy = "`fit`, `bootstrap`, Esscher", "`scipy.stats.bootstrap`, B = 1,000"
    for contracts, periods in ((n // 10, 10), (n // 10, 100)):
        small = data.portfolio(contracts, periods)
        name = f"{esscher}, {contracts:,} contracts of {periods} periods"
        yield bench.beside(name, _fit(small), scipy, peers.scipy_bootstrap(small, periods, _LAMBDA))
    net = credcore.fit(frame, "net", "buhlmann-straub").premiums.select(pl.mean("premium")).item()
    cm = peers.actuar_cm(bench.csv, net)
    yield bench.beside(f"{esscher}, {n:,} contracts", _fit(frame), "R's `actuar::cm`, net", cm)
    for rows, how in ((frame, ""), (data.shuffled_with_text_ids(frame), ", shuffled, text ids")):
        yield bench.beside(
            f"`fit`, `buhlmann-straub`, {n:,} contracts{how}",
            _fit(rows, "net", "buhlmann-straub"),
            "`actuarcredibility`",
            peers.actuarcredibility(rows),
        )


def runs(bench: Bench) -> Iterator[Row]:
    script, plain = "R: `fread`, `dcast`, `cm`", partial(bench.run, bench.csv, _NO_BACKTEST)
    size = f"{bench.contracts:,} contracts, {bench.csv.stat().st_size / 1e6:,.0f} MB of CSV"
    yield bench.beside(
        f"`run --no-backtest`, {size}", plain, script, peers.actuar_script(bench.csv)
    )
    yield bench.beside(
        "the same with the backtest", partial(bench.run, bench.csv), "without", plain
    )
    data.shuffled_with_text_ids(bench.frame).write_csv(shuffled := bench.folder / "shuffled.csv")
    work, peer = partial(bench.run, shuffled, _NO_BACKTEST), peers.actuar_script(shuffled)
    yield bench.beside("`run --no-backtest`, shuffled, text ids", work, script, peer)


def dynamic(bench: Bench) -> Iterator[Row]:
    if folder := data_folder():
        motor = french_motor(folder)
        factors = [name for name in motor.columns if name.startswith("f_")]
        work = _fit(motor, "net", "dynamic", factors=factors)
        name = "`fit`, `dynamic`, French motor, three factors"
        yield bench.beside(name, work, "GPBoost's Poisson GLMM", peers.gpboost(motor))
        work = _fit(motor, "net", "buhlmann-straub", factors=factors)
        name = "the same by `buhlmann-straub`, the tariff's penalties learnt"
        yield bench.beside(name, work, "glum, one penalty", peers.glum(motor))
    path = data.write_parquet(bench.folder / "factors.parquet", bench.contracts, factors=True)
    path = data.as_csv(path)
    name = f"`run --no-backtest`, `dynamic`, {bench.contracts:,} contracts, five factors, CSV"
    ours, plain = (partial(bench.run, path, _NO_BACKTEST, *flags) for flags in (_DYNAMIC, ()))
    yield bench.beside(name, ours, "`bootstrap`, no factors", plain)


def dynamic_national(bench: Bench) -> Iterator[Row]:
    costs = [
        bench.run(
            data.write_parquet(bench.folder / "factors.parquet", size, factors=True),
            _NO_BACKTEST,
            *_DYNAMIC,
        )
        for size in (10 * bench.contracts, bench.contracts)
    ]
    name = f"the same by `dynamic` on five factors, {10 * bench.contracts:,} contracts"
    yield Row(name, costs[0], f"{bench.contracts:,} contracts, Parquet", costs[1])


def small(bench: Bench) -> Iterator[Row]:
    yield bench.beside("`credcore --help`", partial(command, _CREDCORE, "--help"))
    importing = partial(command, sys.executable, "-c", "import dagster")
    tiny = partial(bench.run, FIXTURES / "small-panel.csv")
    yield bench.beside("`run`, 8 contracts", tiny, "`import dagster`", importing)
    if folder := data_folder():
        columns = ["--contract", "IDpol", "--period", "Year", "--loss", "NbClaim"]
        motor = partial(bench.run, folder / "french-motor.csv.gz", *columns, "--exposure", "Expo")
        yield bench.beside("`run`, French motor, 72,749 contracts", motor)
    else:
        print("CREDCORE_REFERENCE_DATA is unset: skipped French motor.", file=sys.stderr)


def history(bench: Bench) -> Iterator[Row]:
    costs = [bench.run(bench.csv, _NO_BACKTEST, fresh=number == 0) for number in range(20)]
    name = f"the twentieth run of {bench.contracts:,} contracts into a warehouse"
    yield Row(name, costs[-1], "the first", costs[0])


def national(bench: Bench) -> Iterator[Row]:
    large = data.write_parquet(bench.folder / "national.parquet", 10 * bench.contracts)
    cost, standard = (bench.run(path, _NO_BACKTEST) for path in (large, bench.csv))
    name = f"`run --no-backtest`, {10 * bench.contracts:,} contracts, Parquet"
    yield Row(name, cost, f"{bench.contracts:,} contracts, CSV", standard)


def snapshots(bench: Bench) -> Iterator[Row]:
    rows = 10 * bench.contracts
    plain, dated = loss_runs.written(bench.folder, rows)
    for flags, how in (([_NO_BACKTEST], "`run --no-backtest`"), ([], "`run`")):
        work, peer = (partial(bench.run, path, *flags) for path in (dated, plain))
        name = f"{how}, {rows:,} snapshot rows, chain ladder"
        yield bench.beside(name, work, "as many plain claims", peer)


def dashboard(bench: Bench) -> Iterator[Row]:
    segmented = bench.frame.with_columns(segment=pl.col("contract") % 20)
    segmented.write_parquet(path := bench.folder / "segmented.parquet")
    bench.run(path, "--segment", "segment", "--year", "2025", _NO_BACKTEST)
    bench.run(path, "--segment", "segment", fresh=False)
    for page in measure_pages(bench.warehouse, bench.repeats):
        yield Row(f"`{page.page}`, {page.bytes / 1000:,.0f} kB", Cost(page.seconds))


def dask(bench: Bench) -> Iterator[Row]:
    try:
        from dask import config
        from distributed import LocalCluster
    except ImportError:
        print("Dask is not installed: skipped it.", file=sys.stderr)
        return
    # Dask's default hands each freed array back to the system, and would apply to our runs too.
    config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with LocalCluster(  # type: ignore[no-untyped-call]
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as cluster:
        threads = partial(bench.run, bench.csv)
        spread = partial(threads, "--set", f"dask_scheduler={cluster.scheduler_address}")
        yield bench.beside("`run` on two local Dask workers", spread, "threads", threads)


GROUPS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    group.__name__: group
    for group in (
        library,
        runs,
        dynamic,
        small,
        history,
        national,
        dynamic_national,
        snapshots,
        dashboard,
        dask,
    )
}
