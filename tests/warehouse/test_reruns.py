"""A run reuses a stored result only if it would come out the same, and is whole in every view."""

import shutil

import numpy as np
import polars as pl
import pytest

from credcore.methods import ModelSpec
from credcore.rating import Rating
from credcore_engine import runner
from credcore_engine.steps import rows
from credcore_engine.workspace import Workspace
from credcore_warehouse.settings import settings_from
from credcore_warehouse.settings.reference import entries
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.scratch import Scratch
from warehouse.books import RATIOS, edit_every_copy, internal, write_year
from warehouse.comparing import assert_same_run, whole_run

pytestmark = pytest.mark.slow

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


def test_a_rerun_reads_no_rows_and_equals_a_run_worked_out_afresh(user, monkeypatch):
    assert RATING.keys() == Rating.model_fields.keys()
    write_book(user)
    user.credcore("run", "--year", 2025)
    user.credcore("approve", 1)
    assert reused(user) is None
    first = whole_run(user, 2)
    user.credcore("override", 3, "--rate", 9, "--reason", "Agreed")
    user.credcore("override", 4, "--z", 0.1, "--reason", "Agreed")
    flags = [flag for name, value in RATING.items() for flag in ("--set", f"rating.{name}={value}")]
    with monkeypatch.context() as patch:
        patch.setattr(rows, "read_experience", None)
        assert "the cells, fit and backtest of run 2" in user.credcore("run", *flags).out
    assert reused(user, *flags, "--recompute") is None

    rerun = whole_run(user, 3)
    assert_same_run(rerun, whole_run(user, 4))
    assert_same_run(first, whole_run(user, 2))
    for name in ("store.claims", "store.causes", "store.factor_values", "main.backtests_history"):
        assert rerun[name].height
    assert user.sql("FROM store.shared_experience WHERE run_id = 3") == []
    assert "are the same" in user.credcore("repeat", 3).out
    user.credcore("verify")


@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
def test_every_setting_that_can_change_a_result_feeds_some_step(tmp_path, monkeypatch):
    def key(settings):
        workspace = Workspace(Warehouse(tmp_path), tmp_path, Scratch(tmp_path))
        given = runner.StepRunner(settings, workspace)
        names = runner.INPUTS.keys() - {"settings", "prior_run", "prior_runs"}
        return runner._key(rows.exposures, {name: given.value(name) for name in sorted(names)})

    monkeypatch.setattr("credcore_engine.input_files.input_paths", lambda _: [])
    monkeypatch.setattr(ModelSpec, "__post_init__", lambda _: None)
    monkeypatch.setattr(ModelSpec, "projects", False)
    files = {"experience": {"path": "a.csv"}, "claims": {"path": "b.csv"}}
    settings, ignored = settings_from(files, tmp_path), set()
    for entry in entries():
        change = {entry.name: str(tmp_path / "other")}
        if entry.table:
            change = {entry.table: getattr(settings, entry.table).model_copy(update=change)}
        if key(settings.model_copy(update=change)) == key(settings):
            ignored.add(entry.key if entry.table in ("", "model") else entry.table)
    # The backtest is a step of its own, and the portfolio's name finds its prior runs.
    assert ignored == {
        *("review", "schedule", "alerts", "compute", "keep_inputs", "warehouse", "currency"),
        *("model.backtest", "portfolio"),
    }


def steps_taken(user, *flags):
    return [
        line.split()[0] for line in user.credcore("run", *flags).err.splitlines() if "..." in line
    ]


def test_a_change_repeats_only_the_steps_that_it_feeds(user):
    write_book(user)
    user.credcore("run")
    assert steps_taken(user, "--set", "rating.fixed_expense=1") == ["Rating...", "Publishing..."]
    assert steps_taken(user, "--principle", "net")[0] == "Backtesting"
    assert steps_taken(user, "--set", "adjustments.trend=0.01")[0] == "Building"
    user.write("claims.csv", (user.folder / "claims.csv").read_text() + "1,2025,5\n")
    assert steps_taken(user)[:2] == ["Reading", "Building"]


@pytest.mark.parametrize("file", ["credibility_premiums/000000.parquet", "result.json"])
def test_a_stored_result_that_was_edited_is_worked_out_again(book, file):
    before = book.sql("SELECT contract, charged_rate FROM premiums ORDER BY 1")
    [stored] = (internal(book) / "steps").glob(f"credibility_premiums-*/{file}")
    if stored.suffix == ".json":
        stored.write_text(stored.read_text().replace("false", "true"))
    else:
        pl.read_parquet(stored.read_bytes()).with_columns(premium=99.0).write_parquet(stored)
    assert "has been changed or damaged" in book.credcore("run").err
    assert book.sql("SELECT contract, charged_rate FROM premiums ORDER BY 1") == before
    assert "damaged" not in book.credcore("run").err


def test_a_file_that_changes_after_its_checksum_is_not_stored_under_it(book, monkeypatch):
    def after_a_change(*arguments, **options):
        write_year(book, 2024, RATIOS | {"a": 9})
        return read(*arguments, **options)

    read = rows.read_experience
    monkeypatch.setattr(rows, "read_experience", after_a_change)
    assert "book-2024.csv changed while it was being read" in book.refused("run", "--recompute")


def test_the_key_follows_the_code_and_not_only_its_version(tmp_path, monkeypatch):
    package = shutil.copytree(runner.import_module("credcore_inputs").__path__[0], tmp_path / "p")
    monkeypatch.setattr("credcore_inputs.__path__", [str(package)])
    assert runner._code_digest.__wrapped__() == runner._code_digest()
    (package / "limits.py").write_text("")
    assert runner._code_digest.__wrapped__() != runner._code_digest()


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


def test_an_edited_run_fails_the_reruns_that_share_it_and_is_not_shared_again(book):
    assert reused(book) == 1
    edit_every_copy(book, "UPDATE store.shared_premiums SET premium = 99")
    assert "Run 2's rows in premiums have changed" in book.attempt("verify", "--run", 2).out
    assert reused(book) is None
    assert book.value("SELECT max(premium) FROM premiums") < 99
