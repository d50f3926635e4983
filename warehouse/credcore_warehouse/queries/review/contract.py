"""Everything that is stored about one contract."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.principles import Principle, log_weights, parse_principle
from credcore.rating import FAR
from credcore_warehouse.queries.causes import contract_causes
from credcore_warehouse.queries.review.portfolio import AMOUNT_AND_CHANGE, has_tariff, sets_level
from credcore_warehouse.queries.review.repricing import contract_model
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

LARGEST_CLAIMS = 10
_OWN = "run_id = $run AND contract_number = $number"


@dataclass(frozen=True)
class Contract:
    """`price` joins its rows of `premiums` and `rating_steps`.

    Its `is_blend` says whether the premium, before balancing, is z·h_bar + (1 − z)·collective,
    and `is_modified` whether it is a tariff times a modifier times a loading.
    """

    price: dict[str, Any]
    history: pl.DataFrame
    claims: pl.DataFrame
    methods: pl.DataFrame
    details: pl.DataFrame
    years: pl.DataFrame
    factors: pl.DataFrame
    causes: pl.DataFrame


def find_contract(results: Results, run: Run, contract: str) -> Contract:
    named = {"run": run.id, "contract": contract}
    price = results.row(
        f"""
        SELECT
            *, {AMOUNT_AND_CHANGE},
            abs(z * h_bar + (1 - z) * collective - premium / coalesce(balance_factor, 1))
                <= 1e-9 * abs(premium) AS is_blend,
            (
                SELECT z FROM applied_overrides_history
                WHERE run_id = $run AND contract = $contract
            ) AS overriding_z
        FROM store.premiums WHERE run_id = $run AND contract = $contract
        """,
        named,
    )
    if price is None:
        raise InputError(f"Run {run.id} of {run['portfolio']} has no contract '{contract}'.")
    # Rating takes a premium below 0 as 0, and stores that with the expenses.
    steps = """
        SELECT
            own_experience, credibility_effect, balance_effect,
            greatest(-premium, 0) AS floor_effect,
            expense_effect - greatest(-premium, 0) AS expense_effect
        FROM rating_steps_history WHERE run_id = $run AND contract = $contract
    """
    own = {"run": run.id, "number": price["contract_number"]}
    details = f"SELECT name, value FROM store.method_details WHERE {_OWN} ORDER BY name"
    kinds = {"on_tariff": has_tariff(run), "is_modified": sets_level(run["method"])}
    history, factors = _history(results, own), pl.DataFrame()
    if any(kinds.values()) and (model := contract_model(results, run, contract)):
        weights = model.periods.cast({"period": history["period"].dtype})
        history, factors = (
            history.join(weights, "period", "left", maintain_order="left"),
            model.factors,
        )
    else:
        history = history.with_columns(weight=_weights(run, history))
    return Contract(
        price | results.rows(steps, named)[0] | kinds,
        history,
        _largest_claims(results, own),
        _methods(results, own),
        results.frame(details, own),
        _years(results, run, contract),
        factors,
        contract_causes(results, run, contract),
    )


def unlikely_rate(price: Mapping[str, Any], rate: float | None) -> str | None:
    """A caution for an overriding rate that is far from all the contract's other figures."""
    known = [price[name] for name in ("indicated_rate", "prior_rate", "premium", "collective")]
    known = [figure for figure in known if figure is not None and figure > 0]
    if rate is None or not known or min(known) / FAR <= rate <= max(known) * FAR:
        return None
    side = f"over {FAR} times" if rate > max(known) else f"under 1/{FAR} of"
    return (
        f"That is {side} both the contract's premium and the collective. A rate is per unit of "
        "exposure. If it is a slip, override it again."
    )


def _history(results: Results, own: dict[str, int]) -> pl.DataFrame:
    """`x` is the adjusted loss per unit of exposure."""
    return results.frame(
        f"""
        SELECT
            period, exposure, loss, claims, coalesce(adjusted_loss, loss) AS adjusted_loss,
            coalesce(adjusted_loss, loss) / coalesce(adjusted_exposure, exposure) AS x,
            coalesce(adjusted_exposure, exposure) * coalesce(decay_weight, 1) AS w
        FROM store.experience WHERE {_OWN} ORDER BY period
        """,
        own,
    )


def _weights(run: Run, cells: pl.DataFrame) -> pl.Expr:
    """Each cell's share of h_bar, where there is no tariff."""
    asked = run.settings["model"]["principle"]
    principle = parse_principle(run["principle"] if isinstance(asked, str) else asked)
    assert isinstance(principle, Principle), "a run records its principle's parameter"
    log_b = pl.col("w").log() + log_weights(principle, cells["x"])
    b = (log_b - log_b.max()).exp()
    return (b / b.sum()).fill_nan(None)


def _largest_claims(results: Results, own: dict[str, int]) -> pl.DataFrame:
    return results.frame(
        f"""
        WITH files AS (
            FROM store.input_files WHERE run_id = $run QUALIFY role = min(role) OVER ()
        )
        SELECT period, claim, amount, adjusted_amount, path, line, count(*) OVER () AS claims
        FROM store.claims JOIN files USING (run_id, file_number)
        WHERE {_OWN} ORDER BY amount DESC, line LIMIT $size
        """,
        own | {"size": LARGEST_CLAIMS},
    )


def _methods(results: Results, own: dict[str, int]) -> pl.DataFrame:
    return results.frame(
        f"""
        WITH priced AS (
            SELECT run_id, method, h_bar, z, premium, rmse
            FROM store.premiums JOIN store.runs USING (run_id) WHERE {_OWN}
            UNION ALL
            SELECT run_id, method, h_bar, z, premium, rmse FROM store.comparisons WHERE {_OWN}
        )
        SELECT method, principle, chosen, h_bar, z, premium, rmse
        FROM priced JOIN store.method_totals USING (run_id, method) ORDER BY chosen DESC, method
        """,
        own,
    )


def _years(results: Results, run: Run, contract: str) -> pl.DataFrame:
    """This run for its own year; for any other, the approved run or else the latest."""
    return results.frame(
        """
        WITH shown AS (
            SELECT run_id, pricing_period, is_approved FROM runs WHERE portfolio = $portfolio
            QUALIFY row_number() OVER (
                PARTITION BY pricing_year ORDER BY run_id = $run DESC, is_approved DESC, run_id DESC
            ) = 1
        )
        SELECT
            run_id, pricing_period, is_approved, premium, indicated_rate, charged_rate,
            charged_rate * renewal_exposure AS charged_amount
        FROM store.premiums JOIN shown USING (run_id)
        WHERE contract = $contract AND (in_force OR run_id = $run) ORDER BY pricing_period
        """,
        {"portfolio": run["portfolio"], "run": run.id, "contract": contract},
    )
