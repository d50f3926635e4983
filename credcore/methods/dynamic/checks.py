"""What an actuary should know about a fit of `dynamic`. `prices` are those of the book in force."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from credcore.findings import Finding, Severity, counted, listed_segments, money, setting_key
from credcore.methods.base import Model
from credcore.methods.dynamic.credibility import ENOUGH_RENEWALS, most_z, renewals_with_losses
from credcore.methods.dynamic.large_loss_load import (
    LEAST_SHARE,
    LossTotals,
    estimated_loads,
)
from credcore.methods.dynamic.pricing import DynamicParameters
from credcore.portfolio import Portfolio, number
from credcore.principles import Principle, asked_loading, net_factor
from credcore.tariff import SEGMENT_LOSSES, Book

# Rises in a segment's prices that one contract's excess may cause.
_LARGE_RISE, _EXTREME_RISE = 0.1, 1.0
_LARGE_LAG = 1.5
_UNLOADED_SHARE = 0.25


def on_thin_data(book: Book, statistics: pl.DataFrame, prices: pl.DataFrame) -> Iterator[Finding]:
    """Yield the segments that borrow the book's level, and those with too few renewals."""
    segments, alone = list(book.portfolio.segments), book.coding.segments
    if len(segments) > 1 and (thin := sorted({*segments} - {*alone})):
        concerned = prices.filter(pl.col("segment").is_in(thin))
        is_thin = book.portfolio.contracts["segment"].gather(statistics["row"]).is_in(thin)
        past, amount = statistics.filter(is_thin), number(concerned["expected_loss"].sum())
        message = (
            f"{listed_segments(thin)}: a level of its own needs two contracts and "
            f"{SEGMENT_LOSSES} periods with a loss, so the whole portfolio's level and large-loss "
            f"load were used. They give expected losses of {money(amount)}, where past losses were "
            f"{money(number(past['loss'].sum()) / len(book.portfolio.periods))} a period. Merge "
            "thin segments with similar ones."
        )
        yield Finding("warning", "thin-segment", message, len(thin), amount, concerned["contract"])

    *own, whole = renewals_with_losses(book.sample).tolist()
    if whole < ENOUGH_RENEWALS:
        subject = f"Contracts with a loss have only {counted(int(whole), 'renewal')} between them"
        concerned, renewals = prices, whole
    elif few := {name: n for name, n in zip(alone, own, strict=True) if n < ENOUGH_RENEWALS}:
        subject = f"{listed_segments(list(few))}: contracts with a loss have too few renewals"
        concerned, renewals = prices.filter(pl.col("segment").is_in(list(few))), max(few.values())
    else:
        return
    amount = number(concerned["expected_loss"].sum())
    message = (
        f"{subject}, and it takes {ENOUGH_RENEWALS} to tell risk from chance. So credibility was "
        f"kept cautious: one period of average size gets a z of at most "
        f"{most_z(renewals):.2f}. That bears on expected losses of {money(amount)}. Add "
        "earlier periods, and check that a contract keeps its id when it renews."
    )
    yield Finding("warning", "few-renewals", message, concerned.height, amount)


def on_recoveries(totals: LossTotals) -> Iterator[Finding]:
    """Yield recoveries that leave a segment, or the book, next to no losses to price."""
    floor = LEAST_SHARE * totals.capped
    if (short := floor - totals.net).max() > 0:
        message = (
            f"Recoveries leave total losses of {totals.net[short.argmax()]:,.2f}, so the premiums "
            f"were set at {LEAST_SHARE:.0%} of the losses before them. Check the amounts' signs."
        )
        yield Finding("critical", "recoveries-exceed-losses", message, amount=float(short.max()))


def on_large_losses(
    portfolio: Portfolio,
    model: Model,
    fitted: DynamicParameters,
    totals: LossTotals,
    statistics: pl.DataFrame,
    prices: pl.DataFrame,
) -> Iterator[Finding]:
    """Yield what was capped, whether one contract decides the load, and what a selection moves."""
    coding, selection = fitted.rating.coding, model.options.large_loss_load
    capped = statistics.select("row", "excess_loss").filter(pl.col("excess_loss") > 0)
    capped = capped.hstack(portfolio.contracts["contract", "segment"][capped["row"]])
    if capped.height:
        largest = capped.sort("excess_loss", "contract").row(-1, named=True)
        excess = number(capped["excess_loss"].sum())
        message = (
            f"Losses of {money(excess)} lie above the large-loss caps of "
            f"{counted(capped.height, 'contract')}, most of all {largest['contract']}. They count "
            "in no contract's own experience: the large-loss load provides for them."
        )
        yield Finding(
            "note", "large-losses-capped", message, capped.height, excess, capped["contract"]
        )
    if isinstance(selection, Mapping):
        capped = capped.filter(~pl.col("segment").is_in(list(selection)))
    if selection is None or isinstance(selection, Mapping):
        yield from _dominant_loss(capped, fitted, totals, prices, selection or {})
    if selection is not None:
        estimated = estimated_loads(totals, coding).of(prices)
        amounts = prices["expected_loss"].to_numpy()
        unloaded = amounts / (1 + fitted.large_loss_load.of(prices))
        change, before = (
            amounts.sum() - unloaded @ (1 + estimated),
            np.average(estimated, None, unloaded),
        )
        message = (
            f"The large-loss load was selected. It is {amounts.sum() / unloaded.sum() - 1:.1%} "
            f"where the estimate is {before:.1%}, which {'adds' if change > 0 else 'removes'} "
            f"{money(abs(change))} of expected losses."
        )
        yield Finding("note", "large-loss-load-selected", message, amount=float(change))


def _dominant_loss(
    capped: pl.DataFrame,
    fitted: DynamicParameters,
    totals: LossTotals,
    prices: pl.DataFrame,
    selected: Mapping[str, float],
) -> Iterator[Finding]:
    coding = fitted.rating.coding
    rows, excess = coding.segment_rows(capped), capped["excess_loss"].to_numpy()
    without = np.maximum(totals.excess[rows] - excess, 0) / totals.base[rows]
    rises = (1 + totals.load[rows]) / (1 + without) - 1
    capped = capped.with_columns(rise=rises, without=without, load=totals.load[rows])
    worst = capped.filter(pl.col("rise") > _LARGE_RISE).sort("rise", "contract", descending=True)
    for row in worst.unique("segment", keep="first", maintain_order=True).iter_rows(named=True):
        segment, rise, where = row["segment"], row["rise"], ""
        value = f"{row['without']:.2g}"
        if selected or coding.segments or prices["segment"].n_unique() > 1:
            loads = {**selected, segment: value}
            value = "{ " + ", ".join(f"{setting_key(k)} = {v}" for k, v in loads.items()) + " }"
            where = f" in segment '{segment}'"
        amount = number(prices.filter(segment=segment)["expected_loss"].sum()) * rise / (1 + rise)
        message = (
            f"Contract {row['contract']} has {money(row['excess_loss'])} of losses above its cap, "
            f"which raises every price{where} by {rise:,.0%}, or {money(amount)} in all. The "
            f"large-loss load is {row['load']:,.1%} with it. Check the amount, and judge how often "
            f"such a loss will recur. To price as if it never will, set large_loss_load = {value}."
        )
        severity: Severity = "critical" if rise > _EXTREME_RISE else "warning"
        yield Finding(severity, "large-loss-dominates", message, 1, amount, [row["contract"]])


def on_exposure(prices: pl.DataFrame) -> Iterator[Finding]:
    """Yield the contracts whose rate the exposure lag raises most."""
    lag = pl.col("exposure_change")
    overall = (pl.col("expected_loss") / lag).sum() / pl.sum("expected_loss")
    prices = prices.select("contract", "expected_loss", times=lag * overall)
    if (far := prices.filter(pl.col("times") > _LARGE_LAG)).height:
        message = (
            f"The exposure priced is far below that of recent periods for "
            f"{counted(far.height, 'contract')}. In this book losses follow exposure with a lag, "
            f"so their rates are up to {number(far['times'].max()):.1f} times what they would be. "
            "If that exposure is for part of the period only, give the whole period's."
        )
        amount = number((far["expected_loss"] * (1 - 1 / far["times"])).sum())
        yield Finding("warning", "exposure-fell", message, far.height, amount, far["contract"])


def on_loading(principle: Principle, prices: pl.DataFrame) -> Iterator[Finding]:
    """Yield a loading that came out flat, or one that much of the book escapes."""
    if net_factor(principle) is not None:
        return
    expected, margin = prices["expected_loss"].to_numpy(), number(prices["margin"].sum())
    loadings = (prices["premium"] / prices["expected_rate"]).to_numpy() - 1
    mean = margin / expected.sum()
    if np.ptp(loadings) <= 0.05 * abs(mean) + 1e-9:
        message = (
            f"The loading came out flat: every premium carries {mean:z.1%}, or {money(margin)} in "
            "all. The experience does not show which contracts are the more volatile, so none pays "
            "more for that."
        )
        if mean > 0:
            message += f' To say so in the settings, set principle = "expected-value:{mean:.3g}".'
        severity: Severity = "note" if mean > 0 or asked_loading(principle) == 0 else "warning"
        yield Finding(severity, "loading-even", message, amount=margin)
        return
    is_light = (loadings < mean / 10) & (expected > 0)
    if mean > 0 and (share := expected[is_light].sum() / expected.sum()) > _UNLOADED_SHARE:
        concerned = prices["contract"].filter(is_light)
        message = (
            f"{share:.0%} of the expected losses, those of {counted(len(concerned), 'contract')}, "
            f"carry under a tenth of the book's loading of {mean:.1%}, because they vary little "
            f"per unit of exposure. Others carry up to {loadings.max():.0%}. To load all alike, "
            f'set principle = "expected-value:{mean:.2g}".'
        )
        amount = float(expected[is_light] @ (mean - loadings[is_light]))
        yield Finding("warning", "loading-uneven", message, len(concerned), amount, concerned)
