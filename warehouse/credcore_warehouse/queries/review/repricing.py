"""Pricing a run's stored experience again, to try another model or explain a contract's premium."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from credcore.findings import Finding
from credcore.methods import ModelSpec, Priced
from credcore.pricing import fit_model, price_portfolio
from credcore.principles import PrincipleSpec
from credcore.rating import Rated, rate_premiums
from credcore.tariff import NO_TARIFF
from credcore_inputs import Calendar
from credcore_warehouse.queries.prior_runs import applied_overrides, rates_and_zs
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.queries.stored_fit import find_model, stored_portfolio
from credcore_warehouse.storage.results import Results

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Repriced:
    """The premiums and findings from pricing a run's stored experience under another model.

    `principle` is the premium principle that was used. If it was requested by a target, `loading=`
    or `quantile=`, it shows the parameter value that meets the target.
    """

    principle: str
    priced: Priced
    findings: tuple[Finding, ...]


def stored_spec(run: Run) -> ModelSpec:
    """Return the run's model specification, with the method `auto` replaced by the one it chose."""
    asked = run.parsed_settings.model.spec()
    return ModelSpec(run["method"], asked.principle, asked.balance, asked.options)


def what_if_spec(run: Run, method: str, principle: PrincipleSpec, balance: bool) -> ModelSpec:
    """Return the model specification for repricing a run under another method or principle.

    The run's method-specific options are kept only if `method` is the run's own.
    """
    options = stored_spec(run).options if method == run["method"] else {}
    return ModelSpec(method, principle, balance, options)


def reprice(results: Results, run: Run, spec: ModelSpec, progress: Progress) -> Repriced:
    """Fit the model `spec` to the run's stored experience, and price every contract under it.

    `progress` is called before each step, with its description and the rough share of work done.
    """
    progress("Reading the stored cells", 0.0)
    portfolio = stored_portfolio(results, run)
    progress("Fitting the model", 0.3)
    fitted = fit_model(portfolio, spec)
    progress("Computing premiums", 0.8)
    model = fitted.model
    priced, findings = price_portfolio(portfolio, model, fitted.statistics, fitted.net_statistics)
    return Repriced(model.model.principle.name, priced, (*fitted.findings, *findings))


def apply_run_rating(results: Results, run: Run, premiums: pl.DataFrame) -> Rated:
    """Return the rates that `premiums` would give under the run's rating settings and overrides.

    `premiums` is a method's full table of results, with the contracts in the same order as the
    run's. The rates are returned in that order too.
    """
    contracts = results.frame(
        """
        SELECT
            contract, segment, in_force, periods, exposure, loss, renewal_exposure, current_rate,
            prior_rate, current_minimum_effect
        FROM store.premiums WHERE run_id = ? ORDER BY contract_number
        """,
        [run.id],
    )
    table = contracts.hstack(premiums.drop(contracts.columns, strict=False))
    rating = run.parsed_settings.rating
    return rate_premiums(table, rating, *rates_and_zs(applied_overrides(results, run)))


@dataclass(frozen=True)
class ContractModel:
    """How the fitted model arrives at one contract's premium.

    `periods` has a row for each past period, with the contract's `experience`, its `tariff`, and
    the `weight` that the period gets when that experience is averaged. `factors` gives the
    relativities that make up the contract's tariff.
    """

    periods: pl.DataFrame
    factors: pl.DataFrame


def contract_model(results: Results, run: Run, contract: str) -> ContractModel | None:
    """Return how the run's model prices the contract, or None if the run is too old to have one.

    Runs saved in warehouse format 1 did not store their model.
    """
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
    factors = (tariff or NO_TARIFF).relativities_by_factor(portfolio.contracts)
    if abs(lag - 1) > 1e-9:
        level = "above recent periods'" if lag < 1 else "below recent periods'"
        factors.extend(pl.DataFrame([("Exposure", level, lag)], factors.schema, orient="row"))
    return ContractModel(periods, factors)
