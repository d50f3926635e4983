"""The record of the model, the methods beside it and the backtest."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from credcore import pricing
from credcore.methods import METHODS, MethodResult, explain_parameter
from credcore.principles import asked_loading, pool
from credcore.saved import to_json
from credcore_engine.steps.ingest import experience, keep_in, pricing_of
from credcore_engine.steps.work import Work
from credcore_warehouse.factor_values import factor_values
from credcore_warehouse.recording import Record, Tables

_SHARED = ("z", "premium", "rmse", "collective", "own_premium", "balance_factor")
_STORED_WITH_PREMIUMS = (
    *_SHARED,
    "h_bar",
    "boot_mean",
    "boot_var",
    "expected_rate",
    "tariff",
    "modifier",
)


def model_record(work: Work) -> Record:
    run = pricing_of(work)
    plan = pricing.plan(run)
    pooled = plan.pooled or pool(run.portfolio, [plan.principle])[0]
    columns = {
        "method": plan.method,
        "principle": plan.principle.name,
        "asked_loading": asked_loading(plan.principle),
        "achieved_loading": pricing.credibility_premiums(run).achieved_loading,
        "pooled_premium": pooled.premium,
        "effective_cells": pooled.effective_cells,
        "largest_weight_share": pooled.largest_share,
    }
    return Record(columns, _tables(run, work), tuple(pricing.findings(run)))


def _tables(run: pricing.Pricing, work: Work) -> Tables:
    code, keep = experience(work).calendar.code(pl.col("period")), partial(keep_in, work.scratch)
    plan, compared = pricing.plan(run), pricing.comparisons(run)
    parts = pricing.structure_parameters(run), pricing.credibility_premiums(run)
    methods = {plan.method: MethodResult(plan.principle.name, *parts)} | compared.benchmarks
    totals, structures = [], []
    for method, result in methods.items():
        priced, structure = result.priced, result.structure
        totals.append(
            {"method": method, "principle": result.principle, "chosen": method == plan.method}
            | {"mean_z": priced.mean_z, "total_premium": priced.total}
            | {"achieved_loading": priced.achieved_loading}
        )
        meanings = {n: explain_parameter(METHODS[method], n) for n in set(structure["name"])}
        meaning = pl.col("name").replace_strict(meanings, return_dtype=pl.String)
        structures.append(structure.with_columns(method=pl.lit(method), meaning=meaning))
    names = {"lambda": "parameter", "largest_share": "largest_weight_share"}
    tables: Tables = {
        "method_details": _details(run),
        "models": [pl.DataFrame({"model": [to_json(pricing.fitted_model(run))]})],
        "tariff": [pricing.tariff_table(run)],
        "factor_values": factor_values(run.portfolio, code, keep),
        "method_totals": [pl.DataFrame(totals)],
        "structure_parameters": structures,
        "loading_curve": [compared.curve.rename(names)],
        "comparisons": (
            result.priced.premiums.with_row_index("contract_number").with_columns(
                method=pl.lit(method)
            )
            for method, result in compared.benchmarks.items()
        ),
    }
    if run.backtests:
        tested = pricing.backtest(run)
        scores = tested.scores.with_columns(period=code)
        tables |= {
            "backtests": [scores],
            "backtest_summary": [tested.summary],
            "backtest_lift": [tested.lift],
            "backtest_quintiles": [tested.quintiles],
        }
    return tables


def _details(run: pricing.Pricing) -> Iterator[pl.DataFrame]:
    for own in pricing.credibility_premiums(run).premiums.drop(_STORED_WITH_PREMIUMS, strict=False):
        values = own.cast(pl.Float64).to_frame("value").with_row_index("contract_number")
        yield values.with_columns(name=pl.lit(own.name))
