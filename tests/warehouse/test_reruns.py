"""A rerun reuses a fit only where it would come out the same, and is whole in every view."""

import json
import shutil

import dagster as dg
import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from credcore.rating import Rating
from credcore_engine.steps import ingest, rating, reuse
from credcore_warehouse.settings import settings_from
from credcore_warehouse.settings.reference import entries
from dagster_credcore import portfolio_definitions
from warehouse.books import RATIOS, edit_every_copy, start, write_year

SETTINGS = """
portfolio = "book"
[experience]
path = "policies.csv"
segment = "region"
factors = ["kind"]
max_set_aside = 0.5
[claims]
path = "claims.csv"
[model]
method = "dynamic"
principle = "esscher:loading=0.08"
[adjustments]
trend = 0.03
claim_cap = 60
"""
RATING = {
    "fixed_expense": 0.1,
    "variable_expense": 0.2,
    "max_increase": 0.3,
    "max_decrease": 0.01,
    "rebalance": "true",
    "max_rebalance": 1.5,
    "minimum_premium": 25,
    "min_modifier": 0.8,
    "max_modifier": 1.2,
    "charge_conditional": "true",
}
# Rating must not use these, because a rerun lacks them.
UNUSED_IN_RATING = {"factor_1", "weighted_loss"}
OWN_TO_A_RUN = {"run_id", "published_at", "settings", "digest", "is_latest", "reused_run_id"}


def write_book(user):
    random, years = np.random.default_rng(1), range(2021, 2026)
    cells = [(c, year) for c in range(1, 31) for year in years if (c + year) % 11]
    policies = [f"{c},{y},{5 + c % 7},{'ns'[c % 2]},{'abc'[c % 3]}\n" for c, y in cells]
    claims = [f"{c},{y},{random.gamma(2, 3 + c):.2f}\n" for c, y in [*cells, (99, 2024)]]
    user.write("policies.csv", "".join(["contract,period,exposure,region,kind\n", *policies]))
    user.write("claims.csv", "".join(["contract,period,amount\n", *claims]))
    user.write("credcore.toml", SETTINGS)


def reused(user, *flags):
    user.credcore("run", *flags)
    return user.value("SELECT reused_run_id FROM runs ORDER BY run_id DESC LIMIT 1")


def whole(user, run_id):
    """The run's rows in every relation that a query may name."""
    with duckdb.connect() as client:
        results = user.folder / "credcore-warehouse/results.duckdb"
        client.execute(f"ATTACH '{results}' AS results (READ_ONLY); USE results")
        names = client.sql(
            """
            SELECT schema_name || '.' || table_name FROM duckdb_columns()
            WHERE column_name = 'run_id' AND (table_name LIKE '%_history' OR schema_name = 'store')
                AND NOT regexp_matches(table_name, '^(share|rerated|fits|digests|latest|decis)')
            """
        ).fetchall()
        frames = {
            name: client.sql(f"FROM {name} WHERE run_id = {run_id}").pl() for (name,) in names
        }
    return {name: frame.drop(OWN_TO_A_RUN, strict=False) for name, frame in frames.items()}


def assert_same(one, other):
    assert one.keys() == other.keys()
    for name, frame in one.items():
        if "basis" in frame:  # JSON, whose keys come in any order
            assert json.loads(frame["basis"][0]) == json.loads(other[name]["basis"][0])
            frame, other = frame.drop("basis"), other | {name: other[name].drop("basis")}
        keys = frame.select(pl.exclude(pl.Float64)).columns
        assert_frame_equal(*(f.sort(*keys, pl.all()) for f in (frame, other[name])), rel_tol=1e-12)


def test_a_rerun_reads_no_rows_and_equals_a_run_worked_out_afresh(user, monkeypatch):
    assert RATING.keys() == Rating.model_fields.keys()
    write_book(user)
    user.credcore("run", "--year", 2025)
    user.credcore("approve", 1)
    assert reused(user) is None
    first = whole(user, 2)
    user.credcore("override", 3, "--rate", 9, "--reason", "Agreed")
    user.credcore("override", 4, "--z", 0.1, "--reason", "Agreed")
    given, rate_premiums = [], rating.rate_premiums
    monkeypatch.setattr(rating, "rate_premiums", lambda *a: given.append(a[0]) or rate_premiums(*a))
    flags = [flag for name, value in RATING.items() for flag in ("--set", f"rating.{name}={value}")]
    with monkeypatch.context() as patch:
        patch.setattr(ingest, "read_experience", None)
        assert "the cells, fit and backtest of run 2" in user.credcore("run", *flags).out
    assert reused(user, *flags, "--recompute") is None

    stored, fresh = given
    assert {*fresh.columns} - {*stored.columns} == UNUSED_IN_RATING
    rerun = whole(user, 3)
    assert_same(rerun, whole(user, 4))
    assert_same(first, whole(user, 2))
    for name in ("store.claims", "store.causes", "store.factor_values", "main.backtests_history"):
        assert rerun[name].height
    assert user.sql("FROM store.shared_experience WHERE run_id = 3") == []
    assert "are the same" in user.credcore("repeat", 3).out
    user.credcore("verify")


@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
def test_every_setting_is_in_the_key_but_those_that_come_after_the_fit(tmp_path):
    files = {"experience": {"path": "a.csv"}, "claims": {"path": "b.csv"}}
    settings, ignored = settings_from(files, tmp_path), set()
    for entry in entries():
        change = {entry.name: str(tmp_path / "other")}
        if entry.table:
            change = {entry.table: getattr(settings, entry.table).model_copy(update=change)}
        if reuse.fit_key(settings.model_copy(update=change)) == reuse.fit_key(settings):
            ignored.add(entry.key if entry.table in ("", "compute") else entry.table)
    assert ignored == {
        "rating",
        "review",
        "schedule",
        "alerts",
        "compute.reuse",
        "keep_inputs",
        "warehouse",
    }


def test_the_key_follows_the_code_and_not_only_its_version(tmp_path, monkeypatch):
    package = shutil.copytree(reuse.import_module("credcore_inputs").__path__[0], tmp_path / "p")
    monkeypatch.setattr("credcore_inputs.__path__", [str(package)])
    assert reuse._code.__wrapped__() == reuse._code()
    (package / "limits.py").write_text("")
    assert reuse._code.__wrapped__() != reuse._code()


def test_other_contents_or_another_file_are_worked_out_afresh(book):
    write_year(book, 2024, RATIOS | {"a": 4})
    assert reused(book) is None
    write_year(book, 2022)
    assert reused(book) is None
    (book.folder / "book-2022.csv").unlink()
    write_year(book, 2024)
    assert reused(book) == 1
    # This finding is about the run before, so it cannot be run 1's.
    changed = book.sql("SELECT message FROM findings WHERE kind = 'past-data-changed'")
    assert any("2024 differs from what run 3" in row["message"] for row in changed)


def test_a_new_or_newly_approved_prior_run_is_worked_out_afresh(book):
    book.credcore("run", "--year", 2025)
    assert reused(book) is None
    book.credcore("approve", 2)
    assert reused(book) is None
    assert book.value("SELECT count(current_rate) FROM premiums WHERE pricing_year = 2026") == 4


def test_an_edited_run_is_not_reused_and_spoils_the_reruns_that_share_it(book):
    assert reused(book) == 1
    edit_every_copy(book, "UPDATE store.shared_premiums SET premium = 99")
    assert "Run 2's rows in premiums have changed" in book.attempt("verify", "--run", 2).out
    assert reused(book) is None
    assert book.value("SELECT max(premium) FROM premiums") < 99


def test_in_dagster_a_reused_step_says_so_and_its_checks_pass(user):
    start(user).credcore("run", "--year", 2026)
    job = portfolio_definitions(user.folder / "credcore.toml").resolve_job_def("book_pricing")
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        result = job.execute_in_process(partition_key="2026", instance=instance)
    said = {
        event.asset_key.path[-1]: "reused_run_id" in event.materialization.metadata
        for event in result.get_asset_materialization_events()
    }
    assert {name for name, is_reused in said.items() if not is_reused} == {
        "rated_premiums",
        "published_run",
    }
    assert {check.passed for check in result.get_asset_check_evaluations()} == {True}
    assert user.pairs("SELECT run_id, reused_run_id FROM runs") == {1: None, 2: 1}
