"""The steps that backtest the methods, fit the model, price under it and compare the methods."""

from dataclasses import replace

import polars as pl

from credcore.backtest import run_backtest
from credcore.methods import (
    AUTO,
    CONDITIONAL,
    METHODS,
    Estimator,
    FittedModel,
    ModelSpec,
    Priced,
    compare_methods,
    contract_table,
    explain_parameter,
)
from credcore.pricing import fit_model, price_portfolio
from credcore.principles import NamedPrinciple, asked_loading, pooled_premiums
from credcore.saved import from_json, to_json
from credcore.tariff import rating_table
from credcore_engine.step import Asset, step
from credcore_engine.steps.cells import CellSettings, build_cells
from credcore_engine.steps.rows import with_period_code
from credcore_engine.steps.stored_portfolio import calendar_of, portfolio_of
from credcore_engine.workspace import Workspace
from credcore_warehouse.storage.step_results import StepOutput, StepResult


@step(
    "Backtesting the methods",
    Asset(
        "backtest",
        "One row for each method and held-out period, with its score.",
        ("method", "period", "cells", "score", "actual", "expected", "compared"),
        lambda settings: settings.model.backtest,
    ),
)
def backtest(
    workspace: Workspace,
    exposures: StepResult,
    claims: StepResult | None,
    experience: StepResult,
    cell_settings: CellSettings,
    model: ModelSpec,
) -> StepOutput:
    """Price each of the last periods from the periods before it, and score every method."""
    if experience.values["has_earlier_valuations"]:  # which only the rows can give
        portfolio = build_cells(workspace, exposures, claims, cell_settings).portfolio
    else:
        portfolio = portfolio_of(workspace, experience)
    calendar = calendar_of(experience)
    tested = run_backtest(portfolio, model, calendar.label)
    tables = {
        "backtest": [with_period_code(tested.scores, calendar)],
        "backtest_summary": [tested.summary],
        "backtest_lift": [tested.lift],
        "backtest_quintiles": [tested.quintiles],
    }
    scores = tested.summary.select("method", "score").iter_rows()
    summary = {f"score of {name}": score for name, score in scores}
    return StepOutput(tables, summary=summary, findings=tested.findings)


@step(
    "Fitting the model",
    Asset(
        "tariff",
        "One row for each level of each rating factor, with its relativity.",
        ("factor", "kind", "level", "relativity", "exposure", "actual", "expected"),
        lambda settings: bool(settings.experience.factors or settings.experience.manual_rate),
    ),
    Asset(
        "contract_statistics",
        "One row for each contract that has experience, with its own premium H̄.",
        ("contract", "periods", "h_bar"),
    ),
    Asset(
        "structure_parameters",
        "One row for each segment and structure parameter, such as its collective premium.",
        ("method", "segment", "name", "value", "meaning"),
    ),
    backtest=lambda settings: settings.model.method == AUTO,
)
def fit(
    workspace: Workspace, experience: StepResult, backtest: StepResult | None, model: ModelSpec
) -> StepOutput:
    """Fit the model: the tariff, each contract's statistics and the structure parameters."""
    portfolio = portfolio_of(workspace, experience)
    fitted = fit_model(portfolio, model, backtest.frame("backtest_summary") if backtest else None)
    method, principle = fitted.model.method.name, fitted.model.model.principle
    pooled = fitted.pooled or pooled_premiums(portfolio, [principle])[0]
    ids = portfolio.contracts["contract"].gather(fitted.statistics["row"])
    tables = {
        "tariff": [rating_table(portfolio, fitted.model.tariff)],
        "contract_statistics": [fitted.statistics.select(ids, pl.all())],
        "net_statistics": [] if fitted.net_statistics is None else [fitted.net_statistics],
        "structure_parameters": [_explained(method, fitted.structure)],
    }
    columns = {
        "method": method,
        "principle": principle.name,
        "asked_loading": asked_loading(principle),
        "pooled_premium": pooled.premium,
        "effective_cells": pooled.effective_cells,
        "largest_weight_share": pooled.largest_share,
    }
    summary = {"method": method, "principle": principle.name}
    for rows in fitted.structure.partition_by("segment", maintain_order=True)[:10]:
        shown = ", ".join(f"{name} = {value:.6g}" for _, name, value in rows.iter_rows())
        summary[f"segment {rows['segment'][0]}"] = shown
    values = {"balance": fitted.model.model.balance}
    return StepOutput(tables, columns, values, summary, fitted.findings, to_json(fitted.model))


@step(
    "Computing premiums",
    Asset(
        "credibility_premiums",
        "One row for each contract, with its credibility factor z and its premium.",
        (
            *("contract", "segment", "in_force", "periods", "exposure", "loss", "h_bar", "z"),
            *("collective", "premium", "rmse", "expected_rate", "tariff", "modifier"),
        ),
    ),
)
def credibility_premiums(
    workspace: Workspace, experience: StepResult, fit: StepResult
) -> StepOutput:
    """Return every contract's credibility premium under the model from the step `fit`."""
    portfolio, statistics = portfolio_of(workspace, experience), fit.frame("contract_statistics")
    net = fit.frame("net_statistics") if "net_statistics" in fit.parts else None
    priced, findings = price_portfolio(portfolio, model_of(fit), statistics.drop("contract"), net)
    table = contract_table(portfolio, priced).with_row_index("contract_number")
    totals = _method_totals(fit.columns["method"], fit.columns["principle"], priced, chosen=True)
    return StepOutput(
        {"credibility_premiums": [table], "method_totals": [totals]},
        {"achieved_loading": priced.achieved_loading},
        {
            "method_columns": priced.premiums.columns,
            "is_conditional": any(finding.kind == CONDITIONAL for finding in fit.findings),
        },
        {"mean_z": priced.mean_z, "achieved_loading": priced.achieved_loading},
        tuple(findings),
    )


@step(
    "Comparing with other methods",
    Asset(
        "comparisons",
        "One row for each contract and benchmark method: bootstrap, calibrated, Bühlmann–Straub.",
        ("contract", "method", "h_bar", "z", "premium", "rmse"),
    ),
)
def comparisons(
    workspace: Workspace, experience: StepResult, fit: StepResult, credibility_premiums: StepResult
) -> StepOutput:
    """Fit the benchmark methods, and price every contract by each of them."""
    portfolio = portfolio_of(workspace, experience)
    fitted, priced = model_of(fit), _priced(credibility_premiums)
    compared = compare_methods(portfolio, Estimator(fitted.method, fitted.model), priced)
    others, ids = compared.benchmarks.items(), portfolio.contracts["contract"]
    names = {"lambda": "parameter", "largest_share": "largest_weight_share"}
    premiums = [
        other.priced.premiums.with_row_index("contract_number").with_columns(
            ids, method=pl.lit(name)
        )
        for name, other in others
    ]
    tables = {
        "comparisons": premiums or [ids.to_frame().clear()],
        "net_premiums": [compared.net_premium] if compared.net_premium.width else [],
        "method_totals": [
            _method_totals(name, other.principle, other.priced, chosen=False)
            for name, other in others
        ],
        "structure_parameters": [_explained(name, other.structure) for name, other in others],
        "loading_curve": [compared.curve.rename(names)],
    }
    summary = {f"mean z of {name}": other.priced.mean_z for name, other in others}
    return StepOutput(tables, summary=summary, findings=compared.findings)


def model_of(fit: StepResult) -> FittedModel:
    """Return the fitted model that the step `fit` stored.

    The model's JSON omits the requested loading and the setting `balance`, so they are restored
    from the rest of the step's result.
    """
    fitted = from_json(fit.model_file.read_text(encoding="utf-8"))
    principle = fitted.model.principle
    if isinstance(principle, NamedPrinciple):
        principle = replace(principle, asked_loading=fit.columns["asked_loading"])
    assumptions = replace(fitted.model, principle=principle, balance=fit.values["balance"])
    return replace(fitted, model=assumptions)


def _priced(premiums: StepResult) -> Priced:
    """Return the stored premiums and their totals, without the contracts' histories."""
    table = premiums.scan("credibility_premiums").select(premiums.values["method_columns"])
    totals = premiums.frame("method_totals")["achieved_loading", "total_premium", "mean_z"]
    return Priced(table.collect(), pl.DataFrame(), *totals.row(0))


def _method_totals(method: str, principle: str, priced: Priced, *, chosen: bool) -> pl.DataFrame:
    """Return a method's row of the table `method_totals`."""
    figures = {"mean_z": priced.mean_z, "total_premium": priced.total}
    row = {"method": method, "principle": principle, "chosen": chosen, **figures}
    return pl.DataFrame([row]).with_columns(
        pl.col(*figures).cast(pl.Float64),
        achieved_loading=pl.lit(priced.achieved_loading, pl.Float64),
    )


def _explained(method: str, structure: pl.DataFrame) -> pl.DataFrame:
    """Return the structure parameters with their method, and what each one means."""
    meanings = {name: explain_parameter(METHODS[method], name) for name in set(structure["name"])}
    meaning = pl.col("name").replace_strict(meanings, return_dtype=pl.String)
    return structure.select(pl.lit(method).alias("method"), pl.all(), meaning=meaning)
