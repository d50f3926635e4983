from contextlib import chdir

import dagster as dg
import polars as pl
import pytest
from dagster.components.core.component_tree import ComponentTreeException
from dagster.components.testing import create_defs_folder_sandbox

from credcore import InputError
from dagster_credcore import PortfolioComponent, portfolio_definitions
from support import SMALL_PANEL

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::dagster")]

PANEL = pl.read_csv(SMALL_PANEL)


def inline(path, **more):
    return {"experience": {"path": str(path)}, "model": {"backtest": False}} | more


def price(definitions, job, instance):
    job = definitions.resolve_job_def(job)
    return job.execute_in_process(partition_key="2026", instance=instance)


def test_two_portfolios_share_a_project_a_run_and_a_warehouse(book):
    PANEL.with_columns(pl.col("loss") * 3).write_csv(book.user.folder / "fire.csv")
    with chdir(book.user.folder):
        fire = portfolio_definitions(inline("fire.csv", schedule={"cron": "0 6 1 11 *"}))
    everything = dg.Definitions(jobs=[dg.define_asset_job("everything")])
    definitions = dg.Definitions.merge(book.definitions, fire, everything)

    price(definitions, "everything", book.instance)

    totals = book.user.pairs("SELECT portfolio, sum(premium) FROM premiums GROUP BY ALL")
    assert totals["fire"] == pytest.approx(3 * totals["motor"])


@pytest.mark.parametrize("names", [("motor", "motor"), ("motor uk", "motor-uk"), ("火災", "海上")])
def test_names_that_dagster_cannot_tell_apart_are_refused(names):
    with pytest.raises(InputError, match=f"'{names[0]}'.*'{names[1]}'.*its own name"):
        portfolio_definitions(*(inline("a.csv", portfolio=name) for name in names))


@pytest.mark.parametrize("named", [lambda asset: [asset], lambda asset: "lake/extract"])
def test_the_input_can_be_an_asset_of_the_users_own(user, instance, named):
    path = user.folder / "motor.parquet"

    @dg.asset(key_prefix="lake")
    def extract():
        PANEL.write_parquet(path)

    settings = inline(path, warehouse=str(user.folder / "credcore-warehouse"))
    job = dg.define_asset_job("refresh", dg.AssetSelection.groups("motor").upstream())
    definitions = dg.Definitions.merge(
        dg.Definitions([extract], jobs=[job]), portfolio_definitions(settings, deps=named(extract))
    )

    result = price(definitions, "refresh", instance)

    assert result.get_asset_materialization_events()[0].asset_key == extract.key
    assert user.value("SELECT sum(loss) FROM experience") == PANEL["loss"].sum()


def test_a_year_depends_on_the_past_partitions_of_an_upstream_asset(instance):
    months = dg.MonthlyPartitionsDefinition("2024-01-01", "2024-03-01")
    extract = dg.AssetSpec("extract", partitions_def=months)
    definitions = dg.Definitions.merge(
        dg.Definitions([extract]), portfolio_definitions(inline("motor.csv"), deps=[extract])
    )

    parents = definitions.resolve_asset_graph().get_parent_partition_keys_for_child(
        "2026", extract.key, dg.AssetKey(["motor", "exposures"])
    )

    assert list(parents.partitions_subset.get_partition_keys()) == ["2024-01-01", "2024-02-01"]


def load_components(**settings):
    with create_defs_folder_sandbox() as sandbox:
        for folder, values in settings.items():
            contents = {
                "type": "dagster_credcore.PortfolioComponent",
                "attributes": {"settings": values},
            }
            sandbox.scaffold_component(PortfolioComponent, folder, defs_yaml_contents=contents)
        with sandbox.build_all_defs() as definitions:
            return {job.name for job in definitions.jobs}


def test_a_project_can_be_loaded_again_but_not_hold_one_name_twice():
    for folder in ("a", "b"):
        jobs = load_components(**{folder: inline("motor.csv")}, c=inline("fire.csv"))
        assert jobs == {"motor_pricing", "fire_pricing"}

    with pytest.raises(ComponentTreeException) as raised:
        load_components(a=inline("motor.csv"), b=inline("motor.parquet"))

    assert "would both be 'motor'" in str(raised.value.__cause__)


def test_a_components_settings_are_checked_as_a_files_are():
    with pytest.raises(ComponentTreeException) as raised:
        load_components(a=inline("motor.csv", adjustments={"trnd": 0.04}))

    assert "unknown setting 'trnd'. Did you mean 'trend'?" in str(raised.value.__cause__)
