import os
import sys
from functools import partialmethod

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

from credcore.errors import InputError
from credcore.portfolio import splitting
from credcore_inputs import limits
from credcore_warehouse.storage.scratch import Scratch
from credcore_warehouse.storage.staging import Staged

pytestmark = pytest.mark.slow

CONTRACTS, PERIODS = 400, 5
SETTINGS = """
[experience]
path = "motor.csv"
[claims]
path = "claims.csv"
[model]
principle = "esscher:0.01"
backtest = false
[adjustments]
claim_cap = 40
"""


@pytest.fixture(scope="module")
def cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def priced(user, monkeypatch):
    """A portfolio of four buckets, priced on threads as run 1."""
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 1000)
    random, cells = np.random.default_rng(7), np.arange(CONTRACTS * PERIODS)
    rows = pl.DataFrame({"contract": cells // PERIODS, "period": 2021 + cells % PERIODS})
    risk = random.gamma(4, 2, CONTRACTS).repeat(PERIODS)
    rows.with_columns(exposure=random.uniform(1, 3, len(cells))).write_csv(
        user.folder / "motor.csv"
    )
    rows.with_columns(amount=random.gamma(2, risk)).write_csv(user.folder / "claims.csv")
    user.write("credcore.toml", SETTINGS)
    user.credcore("run")
    return user


def logger(folder, dies_at=None):
    """Leaves a file for each task that a worker starts. The first to start its `dies_at`th dies."""

    class Logger(WorkerPlugin):  # local, so that it travels to the workers whole
        name, started = "logger", 0

        def transition(self, key, start, finish, **_):
            if finish == "executing":
                self.started += 1
                (folder / f"{os.getpid()}.{self.started}.task").touch()
                if self.started == dies_at and not (folder / "death").exists():
                    (folder / "death").mkdir()
                    os.kill(os.getpid(), 9)

    return Logger()


def assert_same_on(cluster, user):
    user.credcore(
        "run", "--recompute", "--set", f"compute.dask_scheduler={cluster.scheduler.address}"
    )
    for column in ("premium", "z", "charged_rate"):
        threads, workers = (
            user.pairs(f"SELECT contract, {column} FROM premiums_history WHERE run_id = {run}")
            for run in (1, 2)
        )
        assert len(set(threads.values())) == CONTRACTS
        assert workers == pytest.approx(threads, rel=1e-12, abs=0)


def worker_ids(cluster):
    cluster.wait_for_workers(2, timeout=120)
    return {str(pid) for pid in cluster.run(os.getpid).values()}


def test_two_workers_give_the_premiums_that_threads_do(cluster, priced):
    workers = worker_ids(cluster)
    cluster.register_plugin(logger(priced.folder))

    assert_same_on(cluster, priced)

    assert {task.name.split(".")[0] for task in priced.folder.glob("*.task")} == workers


def test_a_worker_killed_midway_changes_no_premium(cluster, priced):
    workers = worker_ids(cluster)
    cluster.register_plugin(logger(priced.folder, dies_at=4))

    assert_same_on(cluster, priced)

    assert (priced.folder / "death").exists()
    assert len(workers & {str(pid) for pid in cluster.run(os.getpid).values()}) == 1


def test_a_scheduler_without_the_extra_is_refused(book, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    book.configure('[compute]\ndask_scheduler = "tcp://127.0.0.1:0"')

    assert "install credcore[dask]" in book.user.refused("run")


FACTORS = """
[experience]
path = "parts/*.parquet"
factors = ["zone", "age"]
[model]
method = "dynamic"
principle = "esscher:0.01"
backtest = false
"""


def tracer(folder):
    """Notes the work that the workers' own processes do."""

    class Tracer(WorkerPlugin):
        name = "tracer"

        def setup(self, worker):
            from credcore.methods.dynamic import kalman
            from credcore.tariff import fitting
            from credcore_inputs.rows import pieces

            def trace(owner, name):
                original = getattr(owner, name)

                def traced(*arguments):
                    (folder / f"{name}.{os.getpid()}.traced").touch()
                    return original(*arguments)

                setattr(owner, name, traced)

            trace(pieces, "combine_parts")
            trace(fitting, "_weighted")
            trace(kalman.KalmanFilter, "weighted_sum")

    return Tracer()


@pytest.fixture
def parts(user, monkeypatch):
    """Two files of five row groups each, too many cells for the tariff's sample."""
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 500)
    monkeypatch.setattr(limits, "BATCH_ROWS", 200)
    monkeypatch.setattr("credcore.tariff.book.SAMPLE_CELLS", 1000)
    random, cells = np.random.default_rng(7), np.arange(CONTRACTS * PERIODS)
    risk = random.gamma(4, 2, CONTRACTS).repeat(PERIODS) * (1 + cells // PERIODS % 3)
    rows = pl.DataFrame({"contract": cells // PERIODS, "period": 2021 + cells % PERIODS})
    rows = rows.with_columns(
        exposure=random.uniform(1, 3, len(cells)),
        loss=random.gamma(2, risk),
        zone=pl.format("zone {}", pl.col("contract") % 3),
        age=pl.col("contract") % 40 + pl.col("period") - 2000,
    )
    (user.folder / "parts").mkdir()
    user.write("credcore.toml", FACTORS)

    def save(changed=()):
        for number, part in enumerate(rows.with_columns(changed).iter_slices(1000)):
            part.write_parquet(user.folder / "parts" / f"{number}.parquet", row_group_size=200)

    return save


def test_workers_read_fit_the_tariff_and_filter_as_threads_do(cluster, user, parts):
    parts(pl.when(contract=333, period=2022).then(-999.0).otherwise("loss").alias("loss"))
    user.credcore("run")
    worker_ids(cluster)
    cluster.register_plugin(tracer(user.folder))

    assert_same_on(cluster, user)

    done = {file.name.split(".")[0] for file in user.folder.glob("*.traced")}
    assert done == {"combine_parts", "_weighted", "weighted_sum"}
    said = "SELECT kind, message FROM findings_history WHERE run_id = {}"
    threads, workers = (user.pairs(said.format(run)) for run in (1, 2))
    assert workers == threads
    assert any("1.parquet, row 667" in message for message in workers.values())


def test_a_workers_fault_names_its_file_and_row(cluster, user, parts):
    parts(pl.when(contract=333, period=2022).then(None).otherwise("period").alias("period"))
    spread = ("--set", f"compute.dask_scheduler={cluster.scheduler.address}")

    message = user.refused("run", *spread)

    assert "1.parquet, row 667, column 'period': it is blank" in message
    assert message == user.refused("run")


def test_workers_that_hash_ids_differently_are_refused(tmp_path, monkeypatch):
    whole, rows = Staged(Scratch(tmp_path)), pl.DataFrame({"contract": ["a"], "period": [1]})
    here, there = whole.part(), whole.part()
    here.write(rows)
    monkeypatch.setattr(pl.Series, "hash", partialmethod(pl.Series.hash, seed=1))
    there.write(rows)
    whole.extend(here)

    with pytest.raises(InputError, match="same version of Polars"):
        whole.extend(there)
