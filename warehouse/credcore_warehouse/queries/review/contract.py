"""Everything that a run stores about one contract."""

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
_OF_CONTRACT = "run_id = $run AND contract_number = $number"


@dataclass(frozen=True)
class Contract:
    """One contract's price in a run, with the history, claims and factors that explain it.

    `price` combines the contract's rows of the views `premiums` and `rating_steps`, and has two
    flags. `is_blend` says whether the premium, before any scaling to meet the requested loading, is
    z × own experience + (1 − z) × the collective premium, for credibility z. `is_modified` says
    whether the premium is a tariff times an experience modifier times a loading.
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
    """Return the details of one contract, or raise `InputError` if the run does not have it."""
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
    # Rating raises a negative premium to 0, and stores that increase as part of the expenses.
    steps = """
        SELECT
            own_experience, credibility_effect, balance_effect,
            greatest(-premium, 0) AS floor_effect,
            expense_effect - greatest(-premium, 0) AS expense_effect
        FROM rating_steps_history WHERE run_id = $run AND contract = $contract
    """
    own = {"run": run.id, "number": price["contract_number"]}
    details = f"SELECT name, value FROM store.method_details WHERE {_OF_CONTRACT} ORDER BY name"
    kinds = {"on_tariff": has_tariff(run), "is_modified": sets_level(run["method"])}
    history, factors = _history(results, own), pl.DataFrame()
    if any(kinds.values()) and (model := contract_model(results, run, contract)):
        weights = model.periods.cast({"period": history["period"].dtype})
        history = history.join(weights, "period", "left", maintain_order="left")
        factors = model.factors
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


def implausible_rate_warning(price: Mapping[str, Any], rate: float | None) -> str | None:
    """Return a warning if an overriding rate is far from all of the contract's other rates."""
    known = [price[name] for name in ("indicated_rate", "prior_rate", "premium", "collective")]
    known = [figure for figure in known if figure is not None and figure > 0]
    if rate is None or not known or min(known) / FAR <= rate <= max(known) * FAR:
        return None
    side = f"over {FAR} times" if rate > max(known) else f"under 1/{FAR} of"
    return (
        f"That is {side} both the contract's premium and the collective. A rate is per unit of "
        "exposure. If this was a mistake, override it again."
    )


def _history(results: Results, own: dict[str, int]) -> pl.DataFrame:
    """Return the contract's experience, with a row for each period.

    `x` is the adjusted loss per unit of exposure, and `w` is the period's weight.
    """
    return results.frame(
        f"""
        SELECT
            period, exposure, loss, claims, coalesce(adjusted_loss, loss) AS adjusted_loss,
            coalesce(adjusted_loss, loss) / coalesce(adjusted_exposure, exposure) AS x,
            coalesce(adjusted_exposure, exposure) * coalesce(decay_weight, 1) AS w
        FROM store.experience WHERE {_OF_CONTRACT} ORDER BY period
        """,
        own,
    )


def _weights(run: Run, cells: pl.DataFrame) -> pl.Expr:
    """Return each period's share of the weight in a contract's own weighted mean loss rate.

    A period's weight is its exposure weight `w` times the premium principle's weight function of
    its loss rate `x`. This holds only for a run that has no tariff.
    """
    asked = run.parsed_settings.model.principle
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
        WHERE {_OF_CONTRACT} ORDER BY amount DESC, line LIMIT $size
        """,
        own | {"size": LARGEST_CLAIMS},
    )


def _methods(results: Results, own: dict[str, int]) -> pl.DataFrame:
    """Return the contract's premium under the run's method and under each comparison method."""
    return results.frame(
        f"""
        WITH priced AS (
            SELECT run_id, method, h_bar, z, premium, rmse
            FROM store.premiums JOIN store.runs USING (run_id) WHERE {_OF_CONTRACT}
            UNION ALL
            SELECT run_id, method, h_bar, z, premium, rmse
            FROM store.comparisons WHERE {_OF_CONTRACT}
        )
        SELECT method, principle, chosen, h_bar, z, premium, rmse
        FROM priced JOIN store.method_totals USING (run_id, method) ORDER BY chosen DESC, method
        """,
        own,
    )


def _years(results: Results, run: Run, contract: str) -> pl.DataFrame:
    """Return the contract's price in each pricing year.

    The run's own year comes from this run. Any other year comes from its approved run, or from its
    latest run if none is approved.
    """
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
