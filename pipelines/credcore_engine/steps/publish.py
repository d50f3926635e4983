"""The last step of a run, which saves all the other steps' results in the warehouse at once."""

import hashlib
import json
from collections.abc import Iterable, Iterator

import polars as pl

from credcore_engine.input_files import InputFiles
from credcore_engine.step import Asset, step
from credcore_engine.steps.causes import change_causes
from credcore_engine.steps.checks import CHECKS
from credcore_engine.workspace import Workspace
from credcore_inputs import ClaimsSource, ExperienceSource
from credcore_warehouse.queries.prior_runs import PriorRun
from credcore_warehouse.queries.reusing import fit_row, run_to_share_with
from credcore_warehouse.recording import BATCH_ROWS, record_run
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.step_results import StepResult, scan_parts

Tables = dict[str, Iterable[pl.DataFrame | pl.LazyFrame]]

# The stored tables that go into the warehouse's table of the same name, as they are.
_SMALL_TABLES = (
    *("input_files", "period_totals", "triangle", "development_factors", "tariff"),
    *("structure_parameters", "method_totals", "loading_curve", "applied_overrides"),
    *("backtest_summary", "backtest_lift", "backtest_quintiles"),
)
_SLICE_ROWS = 2 * BATCH_ROWS
_LARGE_TABLES = ("experience", "claims", "set_aside", "factor_values", "comparisons")
# A method's other figures for each contract go into the table `method_details`.
_PREMIUM_COLUMNS = (
    *("z", "premium", "rmse", "collective", "own_premium", "balance_factor", "h_bar"),
    *("boot_mean", "boot_var", "expected_rate", "tariff", "modifier"),
)


@step(
    "Publishing",
    Asset(
        "published_run",
        "One row in the view runs, and all the run's results, published together in DuckDB.",
        (
            *("run_id", "published_at", "method", "principle", "contracts_in_force"),
            *("charged_total", "is_approved", "digest"),
        ),
    ),
)
def published_run(
    workspace: Workspace,
    exposures: StepResult,
    claims: StepResult | None,
    experience: StepResult,
    backtest: StepResult | None,
    fit: StepResult,
    credibility_premiums: StepResult,
    comparisons: StepResult,
    earlier_premiums: StepResult,
    rated_premiums: StepResult,
    experience_files: InputFiles[ExperienceSource],
    claim_files: InputFiles[ClaimsSource] | None,
    prior_run: PriorRun | None,
    settings: RunSettings,
) -> int:
    """Save the whole run in the warehouse, where users can see it, and return the run's id.

    An earlier run may have had the same data, model and premiums, and differ only in later steps
    such as expenses, overrides and caps. This run then shares that run's large tables, and adds
    only the effects of those steps on each contract.
    """
    workspace.cache.clear()  # the writing needs the most memory of any step
    before_rating = experience, fit, credibility_premiums, comparisons, backtest, earlier_premiums
    fitted = [result for result in before_rating if result]
    results = [*fitted, rated_premiums]
    by_step = {result.step: result for result in (exposures, claims, *results) if result}
    # Dagster does not enforce an upstream check when this asset is materialized alone.
    for check in CHECKS:
        check.enforce(by_step[check.step])

    has_rates = rated_premiums.values["has_rates"]
    shared = [settings.portfolio, has_rates, *(result.id for result in fitted)]
    fit_key = hashlib.sha256(repr(shared).encode()).hexdigest()
    holder = run_to_share_with(workspace.warehouse, fit_key)
    rates = rated_premiums.scan("rated_premiums")
    premiums = credibility_premiums.scan("credibility_premiums")
    # Side by side, these have all of each contract's figures.
    figures = [premiums.drop(rates.collect_schema(), strict=False), rates]
    earlier = earlier_premiums.frame("earlier_premiums")
    tables: Tables = {name: _parts(name, *results) for name in _SMALL_TABLES} | {
        "backtests": _parts("backtest", *results),
        "models": [pl.DataFrame({"model": [fit.model_file.read_text(encoding="utf-8")]})],
        "fits": [fit_row(fit_key, {name: result.id for name, result in by_step.items()})],
    }
    if has_rates and earlier.height:
        prior_id = prior_run.run_id if prior_run else None
        whole = pl.concat(figures, how="horizontal").collect()
        tables["causes"] = [change_causes(workspace.warehouse, settings, whole, earlier, prior_id)]
        del whole
    if holder:
        tables["rerated"] = [rates.with_row_index("contract_number")]
    else:
        figures += _parts("net_premiums", comparisons)
        tables |= {name: _parts(name, *results) for name in _LARGE_TABLES} | {
            "premiums": _premiums(figures, experience.columns["contracts"], settings),
            "method_details": _method_details(
                premiums, credibility_premiums.values["method_columns"]
            ),
            "earlier_premiums": [earlier] if has_rates else [],
        }

    columns = {name: value for result in results for name, value in result.columns.items()} | {
        "portfolio": settings.portfolio,
        "settings": json.dumps(settings.for_record(), ensure_ascii=False),
        "reused_run_id": holder,
    }
    findings = [finding for result in results for finding in result.findings]
    kept = (experience_files, claim_files) if settings.keep_inputs else ()
    files = {sha256: file for each in kept if each for file, sha256 in each.checksums.items()}
    return record_run(workspace.warehouse, columns, tables, findings, files)


def _parts(table: str, *results: StepResult) -> list[pl.LazyFrame]:
    """Return the pieces of the named table, from every step result that contains some of it."""
    return [
        scan_parts(file) for each in results if table in each.parts for file in each.files(table)
    ]


def _premiums(
    figures: list[pl.LazyFrame], rows: int, settings: RunSettings
) -> Iterator[pl.LazyFrame]:
    """Yield the rows of the table `premiums` a slice at a time, from frames of its columns."""
    depth, weighted = len(settings.experience.levels), pl.col("weighted_exposure")
    levels = {"levels": pl.concat_list(f"level_{n + 1}" for n in range(depth))} if depth else {}
    # Null stands for the plain exposure, and takes no space.
    weighted = pl.when(~weighted.is_close(pl.col("exposure"), rel_tol=1e-14)).then(weighted)
    for first in range(0, rows, _SLICE_ROWS):
        columns = [frame.slice(first, _SLICE_ROWS) for frame in figures]
        yield pl.concat(columns, how="horizontal").with_columns(weighted, **levels)


def _method_details(premiums: pl.LazyFrame, method_columns: list[str]) -> Iterator[pl.LazyFrame]:
    """Yield the per-contract figures specific to the credibility method, for `method_details`.

    Each frame has one figure's name and value for every contract.
    """
    for name in method_columns:
        if name not in _PREMIUM_COLUMNS:
            yield premiums.select(
                "contract_number", value=pl.col(name).cast(pl.Float64), name=pl.lit(name)
            )
