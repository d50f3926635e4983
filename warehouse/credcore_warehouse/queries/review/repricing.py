"""A run's stored cells, priced again under another model. Nothing is written."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import polars as pl

from credcore.findings import Finding
from credcore.methods import ModelSpec, Priced
from credcore.portfolio import Bucket, Portfolio
from credcore.pricing import PREMIUM_STEPS, Pricing, credibility_premiums, findings, plan
from credcore.principles import PrincipleSpec
from credcore_inputs import Calendar
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.settings import Model
from credcore_warehouse.storage.results import Results

BUCKET_CONTRACTS = 50_000

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Repriced:
    """`principle` has any `loading=` or `quantile=` turned into its parameter."""

    principle: str
    priced: Priced
    findings: tuple[Finding, ...]


def stored_spec(run: Run) -> ModelSpec:
    """The run's own model, with the method that `auto` chose."""
    asked = Model.checked(run.settings["model"]).spec()
    return ModelSpec(run["method"], asked.principle, asked.balance, asked.options)


def varied_spec(run: Run, method: str, principle: PrincipleSpec, balance: bool) -> ModelSpec:
    """The run's options belong to its method, and so go only with that."""
    options = stored_spec(run).options if method == run["method"] else {}
    return ModelSpec(method, principle, balance, options)


def reprice(results: Results, run: Run, spec: ModelSpec, progress: Progress) -> Repriced:
    """`progress` hears of each step, with a rough share of the work that is done."""
    trial = Pricing(_stored_portfolio(results, run, progress), spec)
    for done, step in enumerate(PREMIUM_STEPS):
        progress(step.doing, 0.3 + 0.7 * done / len(PREMIUM_STEPS))
        step(trial)
    result = credibility_premiums(trial).only("z", "premium")
    return Repriced(plan(trial).principle.name, result, tuple(findings(trial)))


def _stored_portfolio(results: Results, run: Run, progress: Progress) -> Portfolio:
    """The adjusted figures stand in for the filed ones, so only decay is left to apply."""
    contracts = results.frame(
        """
        SELECT contract, segment, levels FROM store.premiums WHERE run_id = ?
        ORDER BY contract_number
        """,
        [run.id],
    )
    depths = range(len(run.settings["experience"].get("levels", ())))
    levels = {f"level_{depth + 1}": pl.col("levels").list.get(depth) for depth in depths}

    codes = results.frame("SELECT period FROM store.period_totals WHERE run_id = ?", [run.id])
    calendar = Calendar(run["period_length"])
    index = {
        code: calendar.index(run.period_label(code)) if calendar.per_year > 1 else code
        for code in (*codes["period"], run["pricing_period"])
    }
    parts = []
    for first in range(0, contracts.height, BUCKET_CONTRACTS):
        progress("Reading the stored cells", 0.3 * first / contracts.height)
        period = pl.col("period").replace_strict(index, return_dtype=pl.Int32)
        parts.append(_cells(results, run, first).with_columns(period))
    absent = [
        name
        for name in ("claims", "claim_scatter")
        if not any(part[name].count() for part in parts)
    ]
    sizes = [part.height for part in contracts.iter_slices(BUCKET_CONTRACTS)]
    return Portfolio(
        contracts.select("contract", "segment", **levels),
        tuple(Bucket(partial(p.drop, absent), size) for p, size in zip(parts, sizes, strict=True)),
        periods=tuple(sorted(index[code] for code in codes["period"])),
        pricing_period=index[run["pricing_period"]],
        cell_columns=frozenset(parts[0].columns) - set(absent),
        decay=run.settings["adjustments"]["decay"],
    )


def _cells(results: Results, run: Run, first: int) -> pl.DataFrame:
    return results.frame(
        """
        SELECT
            (contract_number - $first)::UINTEGER AS "row", period,
            coalesce(adjusted_exposure, exposure) AS exposure,
            coalesce(adjusted_loss, loss) AS loss, claims, claim_scatter
        FROM store.experience
        WHERE run_id = $run AND contract_number >= $first AND contract_number < $stop
        ORDER BY contract_number, period
        """,
        {"run": run.id, "first": first, "stop": first + BUCKET_CONTRACTS},
    ).rechunk()
