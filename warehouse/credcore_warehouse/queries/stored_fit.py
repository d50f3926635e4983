"""Loading a stored run's model and experience as `FittedModel` and `Portfolio` objects."""

from functools import partial
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.methods import FittedModel
from credcore.portfolio import Bucket, Portfolio
from credcore.saved import from_json, is_format_2
from credcore_inputs import Calendar
from credcore_warehouse.factor_values import with_factors
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

BUCKET_CONTRACTS = 50_000
_IN_BUCKET = "run_id = $run AND contract_number >= $first AND contract_number < $stop"
_ROW = '(contract_number - $first)::UINTEGER AS "row"'


def _model_text(results: Results, run: Run) -> str | None:
    row = results.row("SELECT model FROM store.models WHERE run_id = ?", [run.id])
    return str(row["model"]) if row else None


def find_model(results: Results, run: Run) -> FittedModel | None:
    """Return the run's fitted model, or None for a run of warehouse format 1, which stored none."""
    return from_json(text) if (text := _model_text(results, run)) else None


def predates_format_3(results: Results, run: Run) -> bool:
    """Return whether the run was saved by an older credcore, which used warehouse format 1 or 2."""
    return (text := _model_text(results, run)) is None or is_format_2(text)


def stored_model(results: Results, run: Run) -> FittedModel:
    """Return the run's fitted model, or raise `InputError` if the run did not store one."""
    if (model := find_model(results, run)) is None:
        raise InputError(
            f"Run {run.id} was made by an earlier credcore, which did not keep its fitted model. "
            "Make a new run for that year, and approve it."
        )
    return model


def stored_portfolio(results: Results, run: Run, contract: str | None = None) -> Portfolio:
    """Return the run's stored experience as a `Portfolio`, for all contracts or only `contract`.

    The figures already include every adjustment, such as development and trend, except the
    down-weighting of older periods.
    """
    contracts, calendar = _contracts(results, run, contract), Calendar(run["period_length"])
    codes = results.frame("SELECT period FROM store.period_totals WHERE run_id = ?", [run.id])
    index = {code: calendar.from_code(code) for code in (*codes["period"], run["pricing_period"])}
    period = pl.col("period").replace_strict(index, return_dtype=pl.Int32)
    priced = index[run["pricing_period"]]
    has_manual_rate = run.parsed_settings.experience.manual_rate is not None
    has_tariff = has_manual_rate or bool(run.parsed_settings.experience.factors)
    factors = stored_model(results, run).factors if has_tariff else ()

    parts, members = [], []
    for bucket in contracts.iter_slices(BUCKET_CONTRACTS):
        first = bucket["contract_number"][0]
        bounds = {"run": run.id, "first": first, "stop": first + bucket.height}
        cells = _cells(results, bounds).with_columns(period)
        bucket = bucket.with_row_index("row").with_columns(period=pl.lit(priced, pl.Int32))
        if has_tariff:
            values = _factor_values(results, bounds).with_columns(period)
            cells, bucket = (
                with_factors(f, values, factors, has_manual_rate) for f in (cells, bucket)
            )
        parts.append(cells)
        members.append(bucket.drop("row", "period", "contract_number"))
    absent = [
        name for name in ("claims", "claim_scatter") if not any(p[name].count() for p in parts)
    ]
    return Portfolio(
        pl.concat(members, rechunk=True),
        tuple(
            Bucket(partial(p.drop, absent), m.height) for p, m in zip(parts, members, strict=True)
        ),
        periods=tuple(sorted(index[code] for code in codes["period"])),
        pricing_period=priced,
        cell_columns=frozenset(parts[0].columns) - set(absent),
        decay=run.parsed_settings.adjustments.decay,
        periods_per_year=calendar.per_year,
        factors=factors,
    )


def _contracts(results: Results, run: Run, contract: str | None) -> pl.DataFrame:
    """Return the run's contracts, or only `contract`, with a column for each hierarchy level."""
    contracts = results.frame(
        """
        SELECT contract_number, contract, segment, in_force, renewal_exposure, levels
        FROM store.premiums WHERE run_id = $run AND ($id::VARCHAR IS NULL OR contract = $id)
        ORDER BY contract_number
        """,
        {"run": run.id, "id": contract},
    )
    if contracts.is_empty():
        raise InputError(f"Run {run.id} of {run['portfolio']} has no contract '{contract}'.")
    depths = range(len(run.parsed_settings.experience.levels))
    levels = {f"level_{depth + 1}": pl.col("levels").list.get(depth) for depth in depths}
    return contracts.with_columns(**levels).drop("levels")


def _cells(results: Results, bounds: dict[str, Any]) -> pl.DataFrame:
    query = f"""
        SELECT
            {_ROW}, period, coalesce(adjusted_exposure, exposure) AS exposure,
            coalesce(adjusted_loss, loss) AS loss, claims, claim_scatter
        FROM store.experience WHERE {_IN_BUCKET} ORDER BY contract_number, period
    """
    return results.frame(query, bounds).rechunk()


def _factor_values(results: Results, bounds: dict[str, Any]) -> pl.DataFrame:
    query = f"""
        SELECT {_ROW}, period, factor_number, category, number
        FROM store.factor_values WHERE {_IN_BUCKET} ORDER BY contract_number, period
    """
    return results.frame(query, bounds)
