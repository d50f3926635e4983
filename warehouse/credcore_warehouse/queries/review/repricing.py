"""A run's stored cells, priced again: under another model, or to explain its own."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from credcore.findings import Finding
from credcore.methods import ModelSpec, Priced
from credcore.pricing import PREMIUM_STEPS, Pricing, credibility_premiums, findings, plan
from credcore.principles import PrincipleSpec
from credcore.tariff import NO_TARIFF
from credcore_inputs import Calendar
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.queries.stored_fit import find_model, stored_portfolio
from credcore_warehouse.settings import ModelSettings
from credcore_warehouse.storage.results import Results

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Repriced:
    """`principle` has any `loading=` or `quantile=` turned into its parameter."""

    principle: str
    priced: Priced
    findings: tuple[Finding, ...]


def stored_spec(run: Run) -> ModelSpec:
    """The run's own model, with the method that `auto` chose."""
    asked = ModelSettings.checked(run.settings["model"]).spec()
    return ModelSpec(run["method"], asked.principle, asked.balance, asked.options)


def varied_spec(run: Run, method: str, principle: PrincipleSpec, balance: bool) -> ModelSpec:
    """The run's options belong to its method, and so go only with that."""
    options = stored_spec(run).options if method == run["method"] else {}
    return ModelSpec(method, principle, balance, options)


def reprice(results: Results, run: Run, spec: ModelSpec, progress: Progress) -> Repriced:
    """`progress` hears of each step, with a rough share of the work that is done."""
    progress("Reading the stored cells", 0.0)
    trial = Pricing(stored_portfolio(results, run), spec)
    for done, step in enumerate(PREMIUM_STEPS):
        progress(step.doing, 0.3 + 0.7 * done / len(PREMIUM_STEPS))
        step(trial)
    return Repriced(plan(trial).principle.name, credibility_premiums(trial), tuple(findings(trial)))


@dataclass(frozen=True)
class ContractModel:
    """`periods` has each `weight` in the contract's h_bar, and its `experience` and `tariff`."""

    periods: pl.DataFrame
    factors: pl.DataFrame


def contract_model(results: Results, run: Run, contract: str) -> ContractModel | None:
    """None for a run of format 1."""
    if (model := find_model(results, run)) is None:
        return None
    portfolio, tariff = stored_portfolio(results, run, contract), model.tariff
    price = model.price(portfolio).row(0, named=True)
    lag = price.get("exposure_change", 1.0)
    now = pl.lit(price["tariff"] / lag if tariff else None, pl.Float64)
    periods = model.period_weights(portfolio).select(
        Calendar(run["period_length"]).code(pl.col("period")),
        "weight",
        "experience",
        tariff=pl.col("relativity") * now,
    )
    factors = (tariff or NO_TARIFF).explained(portfolio.contracts)
    if abs(lag - 1) > 1e-9:
        level = "above recent periods'" if lag < 1 else "below recent periods'"
        factors.extend(pl.DataFrame([("Exposure", level, lag)], factors.schema, orient="row"))
    return ContractModel(periods, factors)
