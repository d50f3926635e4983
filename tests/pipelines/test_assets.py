import subprocess
import sys
from dataclasses import replace

import dagster as dg
import polars as pl
import pytest

from credcore_engine.runner import StepRunner
from dagster_credcore import portfolio_definitions
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

PANEL = pl.read_csv(SMALL_PANEL)


def test_every_asset_says_what_a_row_is_and_gives_its_figures(user, instance):
    PANEL.drop("loss").write_csv(user.folder / "policies.csv")
    claims = PANEL.filter(pl.col("loss") > 0).select("contract", "period", amount="loss")
    claims.write_csv(user.folder / "claims.csv")
    user.write("a.toml", '[experience]\npath = "policies.csv"\n[claims]\npath = "claims.csv"')
    definitions = portfolio_definitions(user.folder / "a.toml")

    job = definitions.resolve_job_def("policies_pricing")
    result = job.execute_in_process(partition_key="2026", instance=instance)

    figures = {
        event.asset_key.path[1]: {k: v.value for k, v in event.materialization.metadata.items()}
        for event in result.get_asset_materialization_events()
    }
    rows = {asset: values["dagster/row_count"] for asset, values in figures.items()}
    assert rows == {
        "exposures": 30,
        "claims": claims.height,
        "experience": 29,  # one row has no exposure
        "backtest": user.value("SELECT count(*) FROM backtests"),
        "contract_statistics": 8,
        "structure_parameters": user.value(
            "SELECT count(*) FROM structure_parameters WHERE method = 'bootstrap'"
        ),
        "credibility_premiums": 8,
        "comparisons": 16,
        "earlier_premiums": 0,
        "rated_premiums": 8,
        "published_run": 1,
    }
    assert figures["experience"]["losses"] == PANEL["loss"].sum()
    assert figures["experience"]["periods"] == "2021 to 2025"
    charged = user.value("SELECT sum(charged_amount) FROM premiums")
    assert figures["rated_premiums"]["charged_total"] == pytest.approx(charged)
    assert figures["published_run"]["run_id"] == 1
    specs = definitions.resolve_all_asset_specs()
    assert [spec.description[:7] for spec in specs] == ["One row"] * 11
    assert [check.passed for check in result.get_asset_check_evaluations()] == [True] * 4


def first_of(column, value):
    return pl.when(pl.int_range(pl.len()) == 0).then(value).otherwise(column).alias(column)


def with_table(name, change):
    return lambda output: replace(
        output,
        tables={**output.tables, name: [t.with_columns(change) for t in output.tables[name]]},
    )


def with_a_cent_more(output):
    used = output.columns["losses_used"] + 0.01
    return replace(output, columns={**output.columns, "losses_used": used})


PREMIUMS, RATES = "credibility_premiums", "rated_premiums"
FAULTS = {
    "losses_reconcile": ("experience", with_a_cent_more),
    "premiums_are_finite": (PREMIUMS, with_table(PREMIUMS, first_of("premium", float("nan")))),
    "z_is_between_0_and_1": (PREMIUMS, with_table(PREMIUMS, first_of("z", 1.001))),
    "steps_add_up": (RATES, with_table(RATES, first_of("charged_rate", 9))),
}


@pytest.fixture
def spoil(monkeypatch):
    """Makes a step give one wrong number, which the named check should catch."""

    def before(check):
        def spoiled(runner, step):
            return (fault if step.name == name else lambda output: output)(compute(runner, step))

        (name, fault), compute = FAULTS[check], StepRunner.compute
        monkeypatch.setattr(StepRunner, "compute", spoiled)
        return name

    return before


@pytest.mark.parametrize("check", FAULTS)
def test_a_failed_check_stops_the_assets_after_it(book, spoil, check):
    asset = spoil(check)

    result = book.price(2026)

    assert not result.success
    failed = [e for e in result.get_asset_check_evaluations() if not e.passed]
    assert [(e.asset_key.path[1], e.check_name) for e in failed] == [(asset, check)]
    started = {event.step_key for event in result.all_events if event.is_step_start}
    assert f"motor__{asset}" in started
    assert "motor__published_run" not in started
    assert f"'{check}' failed" in book.user.value("SELECT reason FROM attempts")
    assert not book.has_published
    with pytest.raises(dg.Failure, match="no intact result"):
        book.definitions.load_asset_value(["motor", asset], partition_key="2026")


def test_a_failed_check_blocks_the_last_asset_materialized_alone(book, spoil):
    spoil("z_is_between_0_and_1")

    result = book.price(2026, only="published_run")

    (failure,) = result.get_step_failure_events()
    assert "'z_is_between_0_and_1' failed" in failure.step_failure_data.error.message
    assert not book.has_published


def test_the_command_names_the_failed_check(book, spoil):
    spoil("premiums_are_finite")

    outcome = book.user.attempt("run")

    assert outcome.status == 1
    assert "'premiums_are_finite' failed, so nothing was published" in outcome.err
    assert not (book.user.folder / "credcore-warehouse").exists()


def test_ctrl_c_while_a_published_run_clears_up_says_that_it_was_published(book, monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("credcore_engine.workspace.discard", pressed)

    outcome = book.user.attempt("run")

    assert outcome.status == 130
    assert outcome.err.count("run 1 was published") == 1


def test_the_last_asset_alone_publishes_what_the_whole_job_does(book):
    assert book.price(2026).success
    assert book.configure("[compute]\nreuse = false").price(2026, only="published_run").success

    assert book.user.value("SELECT count(reused_run_id) FROM runs") == 0
    whole, alone = (
        book.user.pairs(f"SELECT contract, charged_rate FROM premiums_history WHERE run_id = {run}")
        for run in (1, 2)
    )
    assert len(whole) == 8
    assert alone == pytest.approx(whole, rel=1e-12)


def test_the_command_prices_as_the_assets_do_without_loading_dagster(book):
    assert book.price(2026).success
    code = (
        "import atexit, sys; atexit.register(lambda: print('dagster' in sys.modules));"
        "from credcore_cli.main import main; main(['run', '--recompute'])"
    )

    printed = subprocess.check_output([sys.executable, "-c", code], cwd=book.user.folder, text=True)

    assert printed.splitlines()[-1] == "False"
    by_assets, by_command = (
        book.user.pairs(f"SELECT contract, charged_rate FROM premiums_history WHERE run_id = {run}")
        for run in (1, 2)
    )
    assert len(by_assets) == 8
    assert by_command == pytest.approx(by_assets, rel=1e-12)


def test_the_package_exports_two_names_and_loads_dagster_only_for_them():
    code = "import dagster_credcore as d, sys; print(dir(d), 'dagster' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == "['PortfolioComponent', 'portfolio_definitions'] False"
