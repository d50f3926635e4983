"""Checks on the large losses in a fit of `dynamic`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from credcore.findings import Finding, Severity, money, plural, setting_key
from credcore.methods.dynamic.large_loss_load import (
    MAX_LOAD,
    MIN_NET_SHARE,
    Loads,
    LossTotals,
    Selection,
    large_loss_loads,
)
from credcore.portfolio import number
from credcore.tariff import CodedBook

# The rises in prices at which one contract's excess losses are a warning, and then critical.
_RISE_OF_BOOK, _RISE_OF_SEGMENT, _CRITICAL_RISE = 0.1, 0.25, 1.0


def check_large_losses(
    book: CodedBook,
    totals: LossTotals,
    selection: Selection,
    loads: Loads,
    statistics: pl.DataFrame,
    prices: pl.DataFrame,
) -> Iterator[Finding]:
    """Yield the findings on large losses and recoveries.

    They report the losses above the caps, any contract that dominates the large-loss load, and the
    effect of a load that the user selected. `prices` are those of the contracts in force.
    """
    yield from _check_recoveries(totals)
    capped = statistics.select("row", "excess_loss").filter(pl.col("excess_loss") > 0)
    capped = capped.hstack(book.portfolio.contracts["contract", "segment"][capped["row"]])
    capped = capped.sort("excess_loss", "contract", descending=True)
    if capped.height:
        excess, contracts = number(capped["excess_loss"].sum()), capped["contract"]
        message = (
            f"Losses of {money(excess)} lie above the large-loss caps of "
            f"{plural(capped.height, 'contract')}, most of all {contracts[0]}. They count in no "
            "contract's own experience: the large-loss load is there to provide for them."
        )
        yield Finding("note", "large-losses-capped", message, capped.height, excess, contracts)

    segments = prices.group_by("segment").agg(pl.sum("expected_loss")).sort("segment")
    before_load = segments["expected_loss"].to_numpy() / (1 + loads.of(segments))
    largest = capped.with_columns(row=book.coding.segment_rows(capped))
    for loss in largest.unique("row", keep="first", maintain_order=True).iter_rows(named=True):
        excess_left = totals.excess.copy()
        excess_left[sorted({loss["row"], len(excess_left) - 1})] -= loss["excess_loss"]
        without = large_loss_loads(replace(totals, excess=excess_left), book, selection)
        left = 1 + without.of(segments)
        added = 1 + loads.of(segments) - left
        rise, amount = float((added / left).max()), float(before_load @ added)
        if rise > _RISE_OF_SEGMENT or amount > _RISE_OF_BOOK * (before_load @ left):
            line = _load_setting(book, loads, without, selection)
            yield _dominant_loss_finding(book, loss, rise, amount, line)
    if selection is not None:
        estimate = loads.mean(segments, large_loss_loads(totals, book))
        change = float((loads.mean(segments) - estimate) * before_load.sum())
        message = (
            f"The large-loss load was selected. It is {loads.mean(segments):.1%} where the "
            f"estimate is {estimate:.1%}, which {'adds' if change > 0 else 'removes'} "
            f"{money(abs(change))} of expected losses."
        )
        yield Finding("note", "large-loss-load-selected", message, amount=change)


def _dominant_loss_finding(
    book: CodedBook, loss: Mapping[str, Any], rise: float, amount: float, line: str
) -> Finding:
    """Return the finding that one contract's excess `loss` raises prices by the fraction `rise`."""
    is_own = loss["segment"] in book.coding.segments
    prices = f"the prices of segment '{loss['segment']}'" if is_own else "every price"
    message = (
        f"Contract {loss['contract']} has {money(loss['excess_loss'])} of losses above its cap. "
        f"Through the large-loss load, that raises {prices} by up to {rise:,.0%}, and the expected "
        f"losses by {money(amount)}. Check the amount, and judge how often such a loss will recur. "
        f"To price as if it never will, set {line}."
    )
    severity: Severity = "critical" if rise > _CRITICAL_RISE else "warning"
    return Finding(severity, "large-loss-dominates", message, 1, amount, [loss["contract"]])


def _load_setting(book: CodedBook, loads: Loads, wanted: Loads, selection: Selection) -> str:
    """Return a line for the settings file that sets the large-loss loads to the `wanted` values.

    Any loads that the user has already selected are kept.
    """

    def shown(load: float) -> str:
        return f"{round(min(load, MAX_LOAD), 3):g}"

    if not wanted.by_segment:
        return f"large_loss_load = {shown(wanted.default)}"
    entries = dict(selection) if isinstance(selection, Mapping) else {}
    for segment in book.coding.segments or book.segments:
        now, then = (each.by_segment.get(segment, each.default) for each in (loads, wanted))
        if now - then > 1e-9:
            entries[segment] = then
    table = ", ".join(f"{setting_key(name)} = {shown(load)}" for name, load in entries.items())
    return f"large_loss_load = {{ {table} }}"


def _check_recoveries(totals: LossTotals) -> Iterator[Finding]:
    """Yield a critical finding if recoveries cancel nearly all losses of a segment or the book."""
    floor = MIN_NET_SHARE * totals.capped
    if (short := floor - totals.net).max() > 0:
        message = (
            f"Recoveries leave total losses of {totals.net[short.argmax()]:,.2f}, so the premiums "
            f"were set at {MIN_NET_SHARE:.0%} of the losses before them. Check the amounts' signs."
        )
        yield Finding("critical", "recoveries-exceed-losses", message, amount=float(short.max()))
