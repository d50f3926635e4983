"""Reading last year's run in the order of this year's contracts, to explain changes of rate."""

from collections.abc import Callable

import polars as pl

from credcore.experience import Basis, FrameLoader
from credcore.portfolio import Portfolio
from credcore.rating import LAST_FIGURES, LastYear
from credcore_inputs import Calendar
from credcore_warehouse.experience import stored_basis
from credcore_warehouse.factor_values import MANUAL_RATE, with_factors
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

_WANTED = "wanted USING (contract_number) WHERE run_id = ?"


def last_figures(results: Results, prior: Run, contracts: pl.Series) -> pl.DataFrame:
    """Return each contract's figures in last year's run, or nulls if it was not in force then.

    `LAST_FIGURES` lists the columns.
    """
    # A run of format 1 has no effect for the steps that it did not know.
    figures = (
        f"coalesce({name}, 0) AS {name}" if "effect" in name else name for name in LAST_FIGURES
    )
    return _lined_up(results, prior, contracts, ", ".join(figures))


def _lined_up(results: Results, prior: Run, contracts: pl.Series, columns: str) -> pl.DataFrame:
    """Return columns of the prior run's premiums, with a row for each of `contracts`."""
    query = f"SELECT contract, {columns} FROM store.premiums WHERE run_id = ? AND in_force"
    found = results.frame(query, [prior.id])
    joined = contracts.to_frame().join(found, "contract", "left", maintain_order="left")
    return joined.drop("contract")


def last_year(
    results: Results, prior: Run, portfolio: Portfolio, keep: Callable[[pl.DataFrame], FrameLoader]
) -> LastYear:
    """Return last year's experience and contracts, in the same subsets as this year's portfolio.

    The experience is read for one subset of the contracts at a time, and passed to `keep`, which
    writes it to disk.
    """
    basis, now = stored_basis(results, prior), portfolio.contracts
    then = _lined_up(
        results, prior, now["contract"], "contract_number, segment, levels, renewal_exposure"
    )
    # This year's load takes the place of last year's, if there is one.
    loads = basis.excess_loads if "excess" in portfolio.cell_columns else {}
    load = then["segment"].replace_strict(loads, default=0.0, return_dtype=pl.Float64).fill_null(0)
    wanted = portfolio.given_by_bucket([then["contract_number"], load.alias("load")])

    cells, factors = [], []
    for some in wanted:
        some = some.drop("row").with_row_index("row")
        results.connection.register("wanted", some.drop_nulls())
        rated = _factors(results, prior, basis, portfolio)
        cells.append(keep(rated(_cells(results, prior))))
        factors.append(rated(some.select("row", period=pl.lit(basis.pricing_period, pl.Int32))))
    was_priced = then["contract_number"].is_not_null()
    covariates = [*pl.concat(factors).drop("row", "period"), then["renewal_exposure"]]
    contracts = now.with_columns(
        covariate.zip_with(was_priced, now[covariate.name]) for covariate in covariates
    )
    return LastYear(basis, contracts.with_columns(_groups(then, now)), cells)


def _groups(then: pl.DataFrame, now: pl.DataFrame) -> list[pl.Series]:
    """Return each contract's segment and hierarchy groups as they were last year.

    A contract whose old group no longer exists gets this year's instead.
    """
    groups = now.select("segment", pl.selectors.starts_with("level_"))
    levels = {
        name: pl.col("levels").list.get(depth, null_on_oob=True)
        for depth, name in enumerate(groups.columns[1:])
    }
    old = then.select("segment", **levels)
    known = groups.unique().with_columns(is_known=True)
    is_known = old.join(known, groups.columns, "left", maintain_order="left")["is_known"]
    return [group.zip_with(is_known.fill_null(False), now[group.name]) for group in old]


def _cells(results: Results, prior: Run) -> pl.DataFrame:
    """Return last year's stored experience, with the load for claims above the cap taken out.

    Only the contracts in the temporary table `wanted` are returned.
    """
    query = f"""
        SELECT
            "row", period, exposure, loss, coalesce(adjusted_loss, loss) / (1 + load) AS level_loss,
            claims, claim_scatter / (1 + load) ** 2 AS claim_scatter
        FROM store.experience JOIN {_WANTED}
    """
    return _in_order(results.frame(query, [prior.id]), prior)


def _factors(
    results: Results, prior: Run, basis: Basis, portfolio: Portfolio
) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """Return a function that adds last year's rating-factor values to contract-period rows.

    Only the factors that both years' runs have are added.
    """
    columns = {(factor.name, factor.is_curve): factor.column for factor in portfolio.factors}
    shared = {
        columns[key]: factor.column
        for factor in basis.factors
        if (key := (factor.name, factor.is_curve)) in columns
    }
    had_manual_rate = "manual_rate" in prior.settings["experience"]
    if had_manual_rate and MANUAL_RATE.column in portfolio.contracts:
        shared[MANUAL_RATE.column] = MANUAL_RATE.column
    if not shared:
        return lambda rows: rows
    query = f"""
        SELECT "row", period, factor_number, category, number
        FROM store.factor_values JOIN {_WANTED}
    """
    values = _in_order(results.frame(query, [prior.id]), prior)
    return lambda rows: with_factors(rows, values, basis.factors, had_manual_rate).select(
        *rows.columns, **shared
    )


def _in_order(rows: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Return the rows sorted by contract and period, with period codes as consecutive integers."""
    calendar = Calendar(run["period_length"])
    index = {code: calendar.from_code(code) for code in rows["period"].unique()}
    period = pl.col("period").replace_strict(index, return_dtype=pl.Int32)
    return rows.with_columns(period).sort("row", "period")
