"""Checks on a fit of `dynamic`. In each function, `prices` are those of the contracts in force."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from credcore.findings import Finding, Severity, money, name_segments, plural
from credcore.methods.dynamic.tariffs import lacks_counts
from credcore.methods.dynamic.variance_components import max_z, renewals_with_losses
from credcore.portfolio import number
from credcore.principles import Principle, asked_loading, net_factor
from credcore.tariff import SEGMENT_LOSSES, CodedBook

_LARGE_LAG = 1.5
_UNLOADED_SHARE = 0.25


def check_thin_data(
    book: CodedBook, statistics: pl.DataFrame, prices: pl.DataFrame
) -> Iterator[Finding]:
    """Yield warnings of too little data to estimate a segment's own loss level, or credibility.

    Credibility is estimated from renewals, which are a contract's periods after its first.
    """
    segments, alone = book.segments, book.coding.segments
    if len(segments) > 1 and (thin := sorted({*segments} - {*alone})):
        affected = prices.filter(pl.col("segment").is_in(thin))
        is_thin = book.portfolio.contracts["segment"].gather(statistics["row"]).is_in(thin)
        past, amount = statistics.filter(is_thin), number(affected["expected_loss"].sum())
        message = (
            f"{name_segments(thin)}: to have its own level, a segment needs two contracts and "
            f"{SEGMENT_LOSSES} losses, counting at most one for each contract and period. So the "
            "whole portfolio's level and large-loss load were used, and all segments bear any "
            f"losses above the caps. The expected losses are {money(amount)}, where past losses "
            f"were {money(number(past['loss'].sum()) / len(book.portfolio.periods))} a period. "
            "Merge thin segments with similar ones."
        )
        yield Finding("warning", "thin-segment", message, len(thin), amount, affected["contract"])

    renewals, needed = renewals_with_losses(book.sample)
    if not (is_few := renewals < needed).any():
        return
    subject, affected = "Contracts with a loss have", prices
    if not is_few[-1]:
        few = [segment for segment, is_short in zip(alone, is_few, strict=False) if is_short]
        subject = f"{name_segments(few)}: contracts with a loss have"
        affected = prices.filter(pl.col("segment").is_in(few))
    row = -1 if is_few[-1] else np.argmax(np.where(is_few, renewals / needed, -1))
    amount = number(affected["expected_loss"].sum())
    message = (
        f"{subject} no more than {plural(int(renewals[row]), 'renewal')} between them, and it "
        f"takes {needed[row]:.0f} to estimate credibility reliably. So z was moved towards a "
        f"cautious value: one period of average size gets a z of at most "
        f"{max_z(renewals, needed)[row]:.2f}. That affects expected losses of {money(amount)}. "
        "Add earlier periods, and check that a contract keeps its id when it renews."
    )
    yield Finding("warning", "few-renewals", message, affected.height, amount)


def check_claim_counts(book: CodedBook, prices: pl.DataFrame) -> Iterator[Finding]:
    """Yield a warning if the claim counts were not used because too many are missing."""
    if lacks_counts(book.sample):
        amount = number(prices["expected_loss"].sum())
        message = (
            "In the portfolio or one of its segments, over a tenth of the losses have a claim "
            f"count of 0. So the expected losses of {money(amount)} rest on the amounts alone. "
            "Complete the counts, or remove claim_count."
        )
        yield Finding("warning", "counts-not-used", message, amount=amount)


def check_exposure_lag(prices: pl.DataFrame) -> Iterator[Finding]:
    """Yield a warning if a fall in exposure raises some contracts' rates by more than half.

    The rise comes from the exposure lag, which allows for losses that follow a change in exposure
    only slowly.
    """
    lag = pl.col("exposure_change")
    overall = (pl.col("expected_loss") / lag).sum() / pl.sum("expected_loss")
    prices = prices.select("contract", "expected_loss", times=lag * overall)
    if (far := prices.filter(pl.col("times") > _LARGE_LAG)).height:
        message = (
            f"The exposure priced is far below that of recent periods for "
            f"{plural(far.height, 'contract')}. In this book losses follow exposure with a lag, "
            f"so their rates are up to {number(far['times'].max()):.1f} times what they would be. "
            "If that exposure is for part of the period only, give the whole period's."
        )
        amount = number((far["expected_loss"] * (1 - 1 / far["times"])).sum())
        yield Finding("warning", "exposure-fell", message, far.height, amount, far["contract"])


def check_loading(principle: Principle, prices: pl.DataFrame) -> Iterator[Finding]:
    """Yield a finding if all contracts get the same safety loading, or many get almost none."""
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
        affected = prices["contract"].filter(is_light)
        message = (
            f"{share:.0%} of the expected losses, those of {plural(len(affected), 'contract')}, "
            f"carry under a tenth of the book's loading of {mean:.1%}, because they vary little "
            f"per unit of exposure. Others carry up to {loadings.max():.0%}. To load all alike, "
            f'set principle = "expected-value:{mean:.2g}".'
        )
        amount = float(expected[is_light] @ (mean - loadings[is_light]))
        yield Finding("warning", "loading-uneven", message, len(affected), amount, affected)
