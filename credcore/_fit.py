"""`fit` and `rate`: the steps of a run, called in a row on frames in memory."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal

import polars as pl

from credcore._adjustments import Adjustments
from credcore._backtest import Backtest, backtest, choose
from credcore._cells import number
from credcore._choice import AUTO, Choice
from credcore._diagnostics import CONDITIONAL, premium_findings, weighing
from credcore._errors import CredibilityWarning, InputError
from credcore._experience.audit import identical
from credcore._experience.in_memory import experience_of
from credcore._experience.totals import light_last_period, may_end_light, period_totals
from credcore._findings import Finding
from credcore._frames import column_names, repeats, standardised
from credcore._loading import resolve
from credcore._portfolio import Portfolio, adjusted_cells
from credcore._pricing import contract_table, price
from credcore._principles import PrincipleSpec
from credcore._rating import Rated, rate_premiums
from credcore._rating_settings import Rating, check_override

_UNORDERED = (
    "needs to know the periods' order in time, which text does not give. Use years, dates or "
    "consecutive whole numbers as the periods."
)


@dataclass(frozen=True)
class Fit:
    """The result of `fit`.

    `premiums` has a row for each contract, in order of id, and `structure` one for each segment.
    `principle` and `method` name what was used, with `loading=`, `quantile=` and `auto` resolved.
    """

    premiums: pl.DataFrame
    structure: pl.DataFrame
    principle: str
    method: str
    achieved_loading: float | None
    findings: tuple[Finding, ...]
    _portfolio: Portfolio = field(repr=False)
    _choice: Choice = field(repr=False)
    _labels: pl.Series | None = field(repr=False)

    def experience(self) -> pl.DataFrame:
        """The cells that were used, as given and after the adjustments."""
        portfolio = self._portfolio
        task = partial(adjusted_cells, portfolio.decay_weight())
        cells = pl.concat(portfolio.map_stored(task, portfolio.excess_load_columns()))
        contract = portfolio.contracts["contract"].gather(cells["row"])
        period = cells["period"] if self._labels is None else self._labels.gather(cells["period"])
        cells = cells.select(contract, period.alias("period"), pl.exclude("row", "period"))
        return cells.sort("contract", "period")

    def backtest(self) -> Backtest:
        """Price each of the last three periods from the earlier ones, by this and other methods."""
        if self._labels is not None:
            raise InputError(f"A backtest {_UNORDERED}")
        return backtest(self._portfolio, self._choice)


def fit(
    frame: Any,
    principle: PrincipleSpec = "net",
    method: str = "bootstrap",
    *,
    contract: str = "contract",
    period: str = "period",
    loss: str | None = None,
    exposure: str | None = None,
    segment: str | None = None,
    levels: Sequence[str] = (),
    claim_count: str | None = None,
    current_rate: str | None = None,
    claims: Any = None,
    year: int | None = None,
    adjustments: Adjustments | Mapping[str, Any] | None = None,
    balance: bool = False,
    blank_loss: Literal["zero", "unknown"] | None = None,
    max_set_aside: float = 0.01,
    executor: Executor | None = None,
    **options: Any,
) -> Fit:
    """Credibility premiums per unit of exposure, for each contract of a portfolio.

    `frame` is Polars, pandas or Arrow, with a row for each contract and period. The keywords
    `contract` to `current_rate` name its columns; `exposure` is optional. With `claims`, a frame of
    one claim a row under the same column names, the losses come from there. `options` belong to
    the method. docs/library.md describes them all.

    >>> frame = pl.DataFrame(
    ...     {"contract": list("aabb"), "period": [1, 2, 1, 2], "loss": [1.0, 3.0, 6.0, 10.0]}
    ... )
    >>> fit(frame, "net", "buhlmann-straub").premiums["premium"].round(3).to_list()
    [2.417, 7.583]
    """
    choice = Choice(method, principle, balance, options)
    adjustments = Adjustments.checked(adjustments or {})
    levels = [levels] if isinstance(levels, str) else levels
    choice.check_levels(levels)
    _check_arguments(year, balance, blank_loss, max_set_aside)
    if claims is not None and claim_count is not None:
        raise InputError("Give either claims or claim_count: the claims are counted.")

    keys = {"contract": contract, "period": period}
    optional = {
        "loss": (loss or "loss") if claims is None else None,
        "exposure": exposure or ("exposure" if "exposure" in column_names(frame) else None),
        "segment": segment,
        "claim_count": claim_count,
        "current_rate": current_rate,
    } | {f"level_{depth}": name for depth, name in enumerate(levels, 1)}
    rows = standardised(frame, keys | {role: name for role, name in optional.items() if name})
    claimed = None if claims is None else standardised(claims, keys | {"amount": loss or "loss"})
    experience, labels = experience_of(
        rows,
        claimed,
        adjustments=adjustments,
        year=None if year is None else int(year),
        blank_loss=blank_loss,
        max_set_aside=max_set_aside,
        executor=executor,
    )
    if labels is not None and (year is not None or adjustments.uses_time or choice.uses_time):
        raise InputError(f"This fit {_UNORDERED}")
    findings = [*experience.findings, *_unused_exposure(frame, rows)]
    if any(finding.kind == "rows-summed" for finding in findings):
        findings += _identical("row", frame, rows.get_column("loss", default=None))
    if claimed is not None:
        findings += _identical("claim", claims, claimed["amount"])
    result = _fitted(experience.portfolio, choice, findings, labels)
    unknown = ["segment"] if segment is None else []
    unknown += [] if labels is None else ["in_force", "renewal_exposure", "current_rate"]
    _warn(result.findings)
    return replace(result, premiums=result.premiums.drop(unknown, strict=False))


def _check_arguments(year: Any, balance: Any, blank_loss: Any, max_set_aside: Any) -> None:
    if year is not None and (isinstance(year, bool) or not isinstance(year, Integral)):
        raise InputError(f"year is a whole number, not {year!r}.")
    if balance not in (True, False):
        raise InputError(f"balance is True or False, not {balance!r}.")
    if blank_loss not in (None, "zero", "unknown"):
        raise InputError(f"blank_loss is 'zero' or 'unknown', not {blank_loss!r}.")
    if not (isinstance(max_set_aside, Real) and 0 <= float(max_set_aside) <= 1):
        raise InputError(f"max_set_aside is a fraction from 0 to 1, not {max_set_aside!r}.")


def _unused_exposure(frame: Any, rows: pl.DataFrame) -> Iterator[Finding]:
    alike = [name for name in column_names(frame) if "expos" in str(name).casefold()]
    if alike and "exposure" not in rows:
        message = (
            f"The column '{alike[0]}' was not used, so every period has an exposure of 1. If it "
            f"is the exposure, pass exposure='{alike[0]}'."
        )
        yield Finding("warning", "exposure-not-used", message)


def _identical(noun: str, frame: Any, amounts: pl.Series | None) -> Iterator[Finding]:
    repeated = repeats(frame)
    if rows := int(repeated.sum()):
        yield identical(
            noun, rows, None if amounts is None else number(amounts.filter(repeated).sum())
        )


def _fitted(
    portfolio: Portfolio, choice: Choice, found: Sequence[Finding], labels: pl.Series | None
) -> Fit:
    findings, method = list(found), choice.method
    if labels is None and may_end_light(portfolio):
        findings += light_last_period(period_totals(portfolio), str)
    if method == AUTO:
        tested = backtest(portfolio, choice)
        method, reason = choose(tested, choice)
        findings += [*tested.findings, reason]
    principle = resolve(choice.principle, portfolio)
    findings += weighing(portfolio, principle)[1]
    estimator = choice.estimator(method, principle, portfolio)
    result, structures, statistics = price(portfolio, estimator, choice.balance)
    if not math.isfinite(result.total):
        raise InputError(
            "The premiums overflow. Look for a loss or an exposure that is far out of scale with "
            "the others."
        )
    findings += [*structures.findings, *premium_findings(principle, result)]

    table = contract_table(portfolio, statistics, result.premiums)
    first = ("contract", "segment", "h_bar", "z", "premium", "rmse")
    table = table.select(*first, pl.exclude(first))
    return Fit(
        table if table["contract"].is_sorted() else table.sort("contract"),
        result.structure.pivot("name", index="segment", values="value"),
        principle.name,
        method,
        result.achieved_loading,
        tuple(findings),
        portfolio,
        choice,
        labels,
    )


def rate(
    fitted: Fit,
    rating: Rating | Mapping[str, Any] | None = None,
    *,
    rate_overrides: Mapping[Any, float] | None = None,
    z_overrides: Mapping[Any, float] | None = None,
) -> Rated:
    """Charged rates from a fit. The overrides map a contract's id to its rate or its z."""
    rating = Rating.checked(rating or {})
    if fitted._labels is not None:
        raise InputError(f"To see which contracts are in force, rating {_UNORDERED}")
    for finding in fitted.findings:
        if finding.kind == CONDITIONAL and not rating.charge_conditional:
            raise InputError(finding.message)
    rates, zs = (
        {str(contract): value for contract, value in (given or {}).items()}
        for given in (rate_overrides, z_overrides)
    )
    ids = fitted.premiums["contract"].cast(pl.String)
    for contract in rates | zs:
        if contract not in ids:
            raise InputError(f"The portfolio has no contract '{contract}' to override.")
        check_override(rates.get(contract), zs.get(contract))
    premiums = fitted.premiums
    if "current_rate" not in premiums:
        premiums = premiums.with_columns(current_rate=pl.lit(None, pl.Float64))
    rated = rate_premiums(premiums, rating, rates, zs)
    _warn(rated.findings)
    return rated


def _warn(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity != "note":
            warnings.warn(finding.message, CredibilityWarning, stacklevel=3)
