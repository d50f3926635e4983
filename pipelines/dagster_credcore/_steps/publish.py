"""Gathering the steps' results into the warehouse's tables."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import polars as pl

from credcore._experience.totals import light_last_period, short_last_period
from credcore._findings import Finding
from credcore._portfolio import adjusted_cells
from credcore._pricing import explain_parameter
from credcore._principles import asked_loading
from credcore_warehouse.locating import relative_path
from credcore_warehouse.recording import record_run
from credcore_warehouse.storage.scratch import read_frame
from dagster_credcore._steps import model
from dagster_credcore._steps.checks import CHECKS, losses_reconcile
from dagster_credcore._steps.ingest import Ingested, Source, claims, experience, exposures
from dagster_credcore._steps.rating import precedents, rated_premiums
from dagster_credcore._steps.work import Work, step

Tables = dict[str, Iterable[pl.DataFrame]]

_SHARED = ("z", "premium", "rmse", "collective", "own_premium", "balance_factor")
_STORED_WITH_PREMIUMS = (*_SHARED, "boot_mean", "boot_var")
_FINDING = {"severity": pl.String, "kind": pl.String, "message": pl.String}


@step
def published_run(work: Work) -> int:
    # Dagster does not enforce an upstream check when this asset is materialized alone.
    for check in CHECKS:
        check.enforce(work)
    ingested, files = experience(work), list(_input_files(work))
    tables = _data_tables(work, ingested) | _model_tables(work, ingested) | _contract_tables(work)
    findings = [asdict(finding) for finding in _findings(work, ingested)]
    tables |= {
        "input_files": [pl.DataFrame(files)],
        "findings": [pl.DataFrame(findings, _FINDING | {"rows": pl.Int64, "amount": pl.Float64})],
    }
    return record_run(work.warehouse, _run_row(work, ingested, files), tables)


def _sources(work: Work) -> dict[str, Source]:
    claimed = claims(work)
    return {"experience": exposures(work)} | ({"claims": claimed} if claimed else {})


def _input_files(work: Work) -> Iterator[dict[str, Any]]:
    for role, source in _sources(work).items():
        for number, file in enumerate(source.reading.files):
            yield asdict(file) | {
                "role": role,
                "file_number": number,
                "path": relative_path(file.path, work.settings.warehouse),
                "columns": json.dumps(source.reading.columns, ensure_ascii=False),
                "detected": json.dumps(file.detected, ensure_ascii=False),
            }


def _findings(work: Work, ingested: Ingested) -> Iterator[Finding]:
    for source in _sources(work).values():
        yield from source.reading.findings
    yield from ingested.experience.findings
    yield from light_last_period(ingested.totals, ingested.calendar.label)
    yield from short_last_period(ingested.totals, ingested.calendar.label)
    for stage in (model.plan, model.structure_parameters, model.comparisons, model.backtest):
        result: Any = stage(work)
        yield from result.findings if result else ()
    yield from rated_premiums(work).findings


def _run_row(work: Work, ingested: Ingested, files: list[dict[str, Any]]) -> dict[str, Any]:
    plan, portfolio = model.plan(work), ingested.experience.portfolio
    inputs = [{key: file[key] for key in ("role", "path", "sha256")} for file in files]
    return {
        "portfolio": work.settings.portfolio,
        "pricing_year": ingested.pricing_year,
        "pricing_period": pl.select(
            ingested.calendar.code(pl.lit(portfolio.pricing_period))
        ).item(),
        "period_length": ingested.calendar.length,
        "method": plan.method,
        "principle": plan.principle.name,
        "settings": json.dumps(work.settings.for_record(), ensure_ascii=False),
        "inputs": json.dumps(inputs, ensure_ascii=False),
        "prior_run_id": precedents(work).prior_run_id,
        "contracts": portfolio.contracts.height,
        "contracts_in_force": portfolio.contracts["in_force"].sum(),
        "cells": ingested.experience.cells,
        "asked_loading": asked_loading(plan.principle),
        "achieved_loading": model.credibility_premiums(work).achieved_loading,
        "pooled_premium": plan.pooled.premium,
        "effective_cells": plan.pooled.effective_cells,
        "largest_weight_share": plan.pooled.largest_share,
        **losses_reconcile(work).figures,
        **rated_premiums(work).totals,
    }


def _data_tables(work: Work, ingested: Ingested) -> Tables:
    period = ingested.calendar.code(pl.col("period")).alias("period")
    paths = [relative_path(f.path, work.settings.warehouse) for f in ingested.losses.reading.files]
    set_aside = ingested.experience.set_aside
    path = pl.Series("path", paths).gather(set_aside["file"])
    return {
        "experience": (cells.with_columns(period) for cells in _cells(ingested)),
        "claims": (claimed.with_columns(period) for claimed in _claims(ingested)),
        "period_totals": [ingested.totals.with_columns(period)],
        "set_aside": [set_aside.with_columns(period, path)],
    }


def _cells(ingested: Ingested) -> Iterator[pl.DataFrame]:
    portfolio = ingested.experience.portfolio
    changed = {
        "adjusted_exposure": "level_exposure" in portfolio.cell_columns,
        "adjusted_loss": "level_loss" in portfolio.cell_columns,
        "decay_weight": portfolio.decay != 1,
    }
    given = portfolio.given_by_bucket(portfolio.excess_load_columns())
    for bucket, contracts in zip(portfolio.buckets, given, strict=True):
        cells = adjusted_cells(portfolio.decay_weight(), bucket.load(), contracts)
        unchanged = (name for name, is_changed in changed.items() if not is_changed)
        yield cells.drop(unchanged).rename({"row": "contract_number"})


def _claims(ingested: Ingested) -> Iterator[pl.DataFrame]:
    first = 0
    for path, bucket in zip(ingested.claims, ingested.experience.portfolio.buckets, strict=False):
        yield read_frame(path).with_columns(
            contract_number=pl.col("row") + first, file_number="file", adjusted_amount="capped"
        )
        first += bucket.contracts


def _model_tables(work: Work, ingested: Ingested) -> Tables:
    plan, compared = model.plan(work), model.comparisons(work)
    methods = {plan.method: (plan.principle.name, model.credibility_premiums(work))}
    methods |= compared.rivals
    totals, structures = [], []
    for method, (principle, result) in methods.items():
        totals.append(
            {"method": method, "principle": principle, "chosen": method == plan.method}
            | {"mean_z": result.mean_z, "total_premium": result.total}
            | {"achieved_loading": result.achieved_loading}
        )
        meanings = {name: explain_parameter(method, name) for name in set(result.structure["name"])}
        meaning = pl.col("name").replace_strict(meanings, return_dtype=pl.String)
        structures.append(result.structure.with_columns(method=pl.lit(method), meaning=meaning))
    names = {"lambda": "parameter", "largest_share": "largest_weight_share"}
    tables: Tables = {
        "method_totals": [pl.DataFrame(totals)],
        "structure_parameters": structures,
        "loading_curve": [compared.curve.rename(names)],
        "comparisons": (
            result.premiums.with_row_index("contract_number").with_columns(method=pl.lit(method))
            for method, (_, result) in compared.rivals.items()
        ),
    }
    if tested := model.backtest(work):
        scores = tested.scores.with_columns(period=ingested.calendar.code(pl.col("period")))
        tables |= {
            "backtests": [scores],
            "backtest_summary": [tested.summary],
            "backtest_lift": [tested.lift],
        }
    return tables


def _contract_tables(work: Work) -> Tables:
    rates = rated_premiums(work)
    table = rates.table.hstack(model.comparisons(work).net_premium).with_row_index(
        "contract_number"
    )
    if depth := len(work.settings.experience.levels):
        table = table.with_columns(levels=pl.concat_list(f"level_{n + 1}" for n in range(depth)))
    if table["weighted_exposure"].equals(table["exposure"]):
        table = table.drop("weighted_exposure")
    own = model.credibility_premiums(work).premiums.drop(_STORED_WITH_PREMIUMS, strict=False)
    return {
        "premiums": [table],
        "method_details": (
            table.select("contract_number", name=pl.lit(name), value=pl.col(name).cast(pl.Float64))
            for name in own.columns
        ),
        "applied_overrides": [pl.DataFrame({"decision_id": rates.applied_overrides})],
    }
