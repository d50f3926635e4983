"""Each asset stores its result, which later steps and other teams' assets then use."""

import json
import re
import shutil
from pathlib import Path

import dagster as dg
import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.markdown import DOCS
from credcore.saved import from_json
from credcore_engine.runner import StepRunner
from dagster_credcore import portfolio_definitions
from support import FIXTURES
from warehouse.comparing import assert_same_run, whole_run

pytestmark = pytest.mark.slow

SNAPSHOTS = """
portfolio = "motor"
[experience]
path = "policies.csv"
[claims]
path = "lossrun-snapshots.csv"
period = "loss_date"
amount = "incurred"
id = "claim_no"
evaluated = "evaluation_date"
[adjustments]
development = "chain-ladder"
trend = "estimated"
claim_cap = 5000
"""
QUARTERS = """
portfolio = "motor"
[experience]
path = "quarters.csv"
factors = ["kind", "age"]
manual_rate = "manual"
segment = "line"
claim_count = "count"
[model]
method = "auto"
principle = "esscher:loading=0.08"
[adjustments]
trend = 0.03
"""


@pytest.fixture
def computed(monkeypatch):
    """The names of the steps that are worked out, in order."""

    def noted(runner, step):
        output = compute(runner, step)
        names.append(step.name)
        return output

    names, compute = [], StepRunner.compute
    monkeypatch.setattr(StepRunner, "compute", noted)
    return names


def load(book, asset, year):
    return book.definitions.load_asset_value(["motor", asset], partition_key=str(year))


def metadata_of(result):
    return {
        event.asset_key.path[-1]: {k: v.value for k, v in event.materialization.metadata.items()}
        for event in result.get_asset_materialization_events()
    }


def stored(book):
    return sorted((book.user.folder / "credcore-warehouse/internal/steps").glob("*/"))


def test_an_asset_materialized_alone_builds_on_the_stored_ones_before_it(book, computed):
    assert book.price(2026, only="experience").success
    assert computed == ["exposures", "experience"]
    assert book.price(2026, only="rated_premiums").success
    assert computed[2:] == ["fit", "credibility_premiums", "rated_premiums"]
    assert book.price(2026, only="published_run").success
    assert computed[5:] == ["comparisons", "earlier_premiums", "published_run"]
    assert book.price(2025, only="experience").success
    assert computed[8:] == ["experience"]


def test_a_stored_result_is_not_used_once_the_file_or_a_setting_has_changed(book):
    book.price(2026, only="experience")
    book.configure("[adjustments]\nwindow = 2").price(2026, only="credibility_premiums")
    assert load(book, "credibility_premiums", 2026)["periods"].max() == 2
    book.user.write("motor.csv", (book.user.folder / "motor.csv").read_text() + "new,2025,7,1\n")
    book.price(2026, only="rated_premiums")
    assert "new" in load(book, "rated_premiums", 2026)["contract"]


def test_without_reuse_a_run_still_works_each_step_out_only_once(book, computed):
    book.configure("[compute]\nreuse = false").price(2026)
    first = [*computed]
    book.price(2026)
    assert len(set(first)) == len(first) == 8
    assert computed == first * 2


@pytest.mark.parametrize("settings", [SNAPSHOTS, QUARTERS], ids=["snapshots", "quarters"])
def test_assets_that_read_each_result_back_publish_what_the_command_does(book, settings):
    user, period = book.user, pl.col("period")
    shutil.copytree(FIXTURES / "extracts", user.folder, dirs_exist_ok=True)
    quarter = pl.format("{}Q{}", 2024 + (period + 2) // 4, (period + 2) % 4 + 1)
    quarters = pl.read_csv(FIXTURES / "golden/book.csv").with_columns(period=quarter)
    quarters.write_csv(user.folder / "quarters.csv")
    user.write("credcore.toml", settings)
    book.definitions = portfolio_definitions(user.folder / "credcore.toml")

    assert book.price(2026).success
    user.credcore("run", "--year", 2026, "--recompute")

    assert whole_run(user, 1)["store.backtests"].height
    assert_same_run(whole_run(user, 1), whole_run(user, 2))


def test_every_asset_reports_the_rows_and_columns_that_it_loads_and_stores(book):
    book.user.write("credcore.toml", '[experience]\npath = "motor.csv"')
    book.definitions = portfolio_definitions(book.user.folder / "credcore.toml")
    first, again = book.price(2026), book.price(2026)

    for asset, reported in metadata_of(again).items():
        table = load(book, asset, 2026)
        assert reported["dagster/row_count"] == metadata_of(first)[asset]["dagster/row_count"]
        assert reported["dagster/row_count"] == table.height
        columns = {column.name: column.type for column in reported["dagster/column_schema"].columns}
        assert columns == {name: str(dtype) for name, dtype in table.schema.items()}
        if asset != "published_run":
            # Rating compares the data with the latest run's, so the first run changed its inputs.
            reused = metadata_of(first)[asset]["reused"], reported["reused"]
            assert reused == (False, asset != "rated_premiums")
            in_files = duckdb.read_parquet(f"{reported['path']}/*.parquet").pl()
            if asset == "experience":
                in_files = in_files.with_columns(
                    adjusted_exposure="exposure", adjusted_loss="loss", decay_weight=1.0
                )
            assert_frame_equal(in_files[table.columns[1:]], table[:, 1:], check_dtypes=False)
    assert [check.passed for check in again.get_asset_check_evaluations()] == [True] * 4
    assert book.user.pairs("SELECT run_id, reused_run_id FROM runs") == {1: None, 2: 1}
    model = Path(metadata_of(again)["structure_parameters"]["model"]).read_text()
    assert from_json(model).method.name == json.loads(model)["method"] == "bootstrap"
    kinds = {file.suffix for folder in stored(book) for file in folder.rglob("*") if file.is_file()}
    assert kinds == {".parquet", ".json"}


def test_each_year_loads_its_newest_result_whether_dagster_or_the_command_made_it(book):
    def rates(year):
        query = f"SELECT contract, charged_rate FROM premiums WHERE pricing_year = {year}"
        loaded = dict(load(book, "rated_premiums", year)["contract", "charged_rate"].rows())
        assert loaded == pytest.approx(book.user.pairs(query), rel=1e-12)
        return loaded

    book.price(2025)
    book.price(2026)
    assert rates(2025) != rates(2026)
    contract = next(iter(rates(2026)))
    book.user.credcore("override", contract, "--rate", 77, "--reason", "Agreed")
    book.user.credcore("run")
    assert rates(2026)[contract] == 77
    assert load(book, "published_run", 2026)["run_id"].to_list() == [3]
    with pytest.raises(dg.Failure, match="no intact result of motor/experience for 2024"):
        load(book, "experience", 2024)


def test_a_year_whose_result_is_damaged_is_an_error_and_not_left_out(book):
    book.price(2025)
    next(file for folder in stored(book) for file in folder.glob("rated_premiums/*")).unlink()
    book.price(2026)

    @dg.asset(ins={"rates": dg.AssetIn(["motor", "rated_premiums"])})
    def years(rates):
        return set(rates["pricing_year"])

    def every_year():
        assets = [*book.definitions.assets, years]
        result = dg.materialize(assets, selection=[years], instance=book.instance)
        return result.output_for_node("years")

    with pytest.raises(dg.Failure, match="no intact result of motor/rated_premiums for 2025"):
        every_year()
    book.price(2025, only="rated_premiums")
    assert every_year() == {2025, 2026}


def test_a_file_that_changes_between_two_assets_stops_the_run(book, monkeypatch):
    def then_a_change(runner):
        commit(runner)
        if "rated_premiums" in runner.results:
            file.write_text(file.read_text() + "new,2025,7,1\n")
            book.user.attempt("run", "--year", 1)  # which must not clear this run's working folder

    file, commit = book.user.folder / "motor.csv", StepRunner.commit
    monkeypatch.setattr(StepRunner, "commit", then_a_change)

    assert not book.price(2026).success
    assert "motor.csv changed during the run" in book.user.value("SELECT reason FROM attempts")
    assert not book.has_published


def test_the_example_in_the_docs_loads_one_year_and_every_year(book, monkeypatch):
    text = (DOCS / "dagster.md").read_text(encoding="utf-8")
    [example] = [b for b in re.findall(r"```python\n(.*?)```", text, re.DOTALL) if "AssetIn" in b]
    book.price(2025)
    book.price(2026)
    shutil.copy(book.user.folder / "credcore.toml", book.user.folder / "motor.toml")
    monkeypatch.chdir(book.user.folder)

    exec(example, names := {})
    assets = [*names["defs"].assets]
    result = dg.materialize(assets, selection=[names["premium_by_year"]], instance=book.instance)

    charged = book.user.pairs("SELECT pricing_year, charged_total FROM runs")
    assert names["rates"]["charged_amount"].sum() == pytest.approx(charged[2026])
    assert dict(result.output_for_node("premium_by_year").rows()) == pytest.approx(charged)


def test_unpublished_results_stay_out_of_the_views_until_prune_clears_them(book):
    book.price(2026)
    published, premiums = stored(book), book.user.sql("FROM premiums_history")
    book.configure("[rating]\nfixed_expense = 1").price(2026, only="rated_premiums")
    book.price(2025, only="credibility_premiums")

    assert load(book, "rated_premiums", 2026)["expense_effect"].min() == pytest.approx(1)
    assert book.user.sql("FROM premiums_history") == premiums
    assert "0 runs, 4 stored step results" in book.user.credcore("prune", "--yes").out
    assert stored(book) == published
    assert load(book, "rated_premiums", 2026)["expense_effect"].max() == 0
    book.user.credcore("verify")


def test_prune_clears_a_warehouse_in_which_nothing_was_published(book):
    book.price(2026, only="rated_premiums")
    assert not book.has_published

    book.user.credcore("prune", "--yes")

    assert stored(book) == []
    assert book.price(2026).success


def test_prune_spares_the_results_that_a_run_is_using(book, monkeypatch):
    def after_a_prune(runner, step):
        if step.name == "published_run":
            book.user.credcore("prune", "--yes")
        return compute(runner, step)

    compute = StepRunner.compute
    monkeypatch.setattr(StepRunner, "compute", after_a_prune)
    assert book.price(2026).success
    assert load(book, "rated_premiums", 2026).height == 8


def test_a_year_rated_before_the_previous_one_was_published_is_rated_again(book):
    graph, key = book.definitions.resolve_asset_graph(), dg.AssetKey(["motor", "published_run"])
    assert key in graph.get(key).parent_keys
    mapping = graph.get_partition_mapping(key, key)
    assert (mapping.start_offset, mapping.end_offset) == (-1, -1)

    # This is the order of a backfill from the asset graph.
    for asset in ("rated_premiums", "earlier_premiums", "published_run"):
        for year in (2025, 2026):
            assert book.price(year, only=asset).success

    assert book.user.pairs("SELECT pricing_year, prior_run_id FROM runs") == {2025: None, 2026: 1}
    assert load(book, "earlier_premiums", 2026).height == 8
