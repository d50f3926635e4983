"""The broker's page, which explains one contract's price in plain words on one printed sheet.

The page is meant to leave the company. It therefore says nothing about any other contract, and has
none of the reviewers' notes, reasons or names.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from credcore.errors import InputError
from credcore.findings import plural
from credcore.rating import CAUSES, net_of_caps
from credcore_reports import build_up, heading
from credcore_reports.content import Column, Row, Table, WaterfallStep, ratio, total_row, waterfall
from credcore_reports.context import ReportContext
from credcore_reports.formats import CHANGE, COUNT, SHARE, Style
from credcore_reports.report import render_template
from credcore_reports.sections.contract import claim_ids
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.review.contract import Contract, find_contract
from credcore_warehouse.queries.review.model import parameters
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import Results, open_results

_PERIODS, _CLAIMS = 8, 5
_WHOLE_SHARE = Style(0, percent=True)
_wrap = textwrap.TextWrapper(96).fill
# Labels for the rating steps and causes whose usual names a broker would not know.
_PLAIN = {
    "Floor at 0": "Raising a negative price to 0",
    CAUSES["modifier_bounds"]: "The limit on the effect of its own claims",
    CAUSES["overrides"]: "The underwriter's adjustment",
    CAUSES["rebalancing"]: "An adjustment shared across the portfolio",
    CAUSES["caps"]: "The limit on rate changes in one year",
    CAUSES["portfolio_level"]: "The portfolio's claims costs and pricing model",
    CAUSES["current_rate_gap"]: "Existing gap between the current and technical price",
}


@dataclass(frozen=True)
class Explanation:
    """The explanation of one contract's price for its broker, ready to render as HTML or text."""

    title: str
    is_approved: bool
    standing: str
    price: str
    paragraphs: list[str]
    tables: list[Table]
    footer: str


def broker_page(results: Results, run: Run, contract: str) -> str:
    """Return an HTML page that explains the contract's price to its broker."""
    page = _explanation(ReportContext(results, run), contract)
    return render_template(
        "broker.html", page=page, rows=sum(len(table.rows) for table in page.tables)
    )


def broker_text(warehouse: Warehouse, run_id: int, contract: str) -> str:
    """Return a plain-text explanation of the contract's price, written for its broker.

    The stored run is first checked to be unaltered.
    """
    with open_results(warehouse) as results:
        require_intact(results, run_id)
        page = _explanation(ReportContext(results, find_run(results, run_id)), contract)
    words = (f"{page.title}\n{page.standing}", page.price, *map(_wrap, page.paragraphs))
    return "\n\n".join([*words, *map(_as_text, page.tables), page.footer])


def _as_text(table: Table) -> str:
    """Return the table as aligned plain text, under its title and note."""
    lines = [[column.heading for column in table.columns]]
    lines += [list(map(Column.text, table.columns, cells)) for cells, _ in table.styled_rows()]
    widths = [max(map(len, texts)) for texts in zip(*lines, strict=True)]
    pads = [str.rjust if column.style else str.ljust for column in table.columns]
    rows = (
        "  ".join(p(t, w) for p, t, w in zip(pads, line, widths, strict=True)) for line in lines
    )
    return "\n".join([table.title, *filter(None, [_wrap(table.note)]), *(f"  {r}" for r in rows)])


def _explanation(context: ReportContext, name: str) -> Explanation:
    """Return the explanation of the named contract's price. Raise InputError if it has no price."""
    run, contract = context.run, find_contract(context.results, context.run, name)
    price = contract.price
    if price["charged_amount"] is None:
        why = "has no rates" if price["in_force"] else "shows it as lapsed"
        raise InputError(f"Contract '{name}' has no price to explain: run {run.id} {why}.")
    tables = [_causes(context, contract), _price_components(context, price)]
    tables += [_history(context, contract), _claims(context, contract)]
    who = f"{price['name']} ({name})" if price["name"] else f"Contract {name}"
    return Explanation(
        f"{who}: the price for {context.period}",
        run["is_approved"],
        "Approved" if run["is_approved"] else "Not approved: this price may change",
        _headline(context, price),
        list(_paragraphs(context, contract)),
        [table for table in tables if len(table.rows)],
        f"{run['portfolio']}, run {run.id}. {heading.digest(run)}",
    )


def _headline(context: ReportContext, price: Row) -> str:
    """Return the headline, which gives the price and its change from last year."""
    words = f"The price is {context.styles.amount(price['charged_amount'])}"
    if price["change"] is None:
        return f"{words}."
    move = build_up.change_phrase(price["change"])
    if context.rates_are_modifiers:
        current = context.styles.amount(price["renewal_exposure"])
        return f"{words}, {move} the current premium of {current}."
    return f"{words}. The rate is {move} {_baseline(context)}."


def _baseline(context: ReportContext) -> str:
    """Return a phrase, such as "last year's rate", for the rate that a price is compared with."""
    return context.baseline if context.has_current_rates else "last year's rate"


def _paragraphs(context: ReportContext, contract: Contract) -> Iterator[str]:
    """Yield paragraphs explaining the contract's rate and the credibility of its own experience."""
    price, styles = contract.price, context.styles
    if not context.rates_are_modifiers:
        was = f" It was {styles.rate(price['prior_rate'])}." * (price["prior_rate"] is not None)
        per = " per unit" * (styles.rate.per == 1)
        size = styles.exposure(price["renewal_exposure"])
        rate = styles.rate(price["charged_rate"])
        yield f"That is a rate of {rate}{per}, on an exposure of {size}.{was}"
    others = "similar risks" if price["on_tariff"] else "the portfolio as a whole"
    if price["h_bar"] is None:
        yield f"The contract has no usable claims experience yet, so it is priced like {others}."
        return
    words = f"The contract's own claims experience over {plural(price['periods'], 'period')} "
    if price["is_blend"]:
        words += f"has a weight of {_WHOLE_SHARE(price['z'])}. The rest is based on {others}"
    else:
        words += f"is weighed against that of {others}"
    words += ", because one contract's claims are partly chance." if price["z"] < 0.995 else "."
    if price["is_modified"]:
        words += " Recent periods count for more, and a large claim counts only in part."
    if parameters(context.results, context.run).get("share_counts"):
        words += " The number of claims matters, as well as their cost."
    if (z := price["overriding_z"]) is not None:
        words += f" The underwriter has set the weight of its own experience to {_WHOLE_SHARE(z)}."
    yield words


def _causes(context: ReportContext, contract: Contract) -> Table:
    """Return the table that splits the change in price by cause. New business gets no rows."""
    price, amount = contract.price, context.styles.amount
    causes = contract.causes["label", "money"].rows()
    if not causes:
        return Table("")
    before = price["prior_rate"] * price["renewal_exposure"]
    start = "The current premium"
    if not context.rates_are_modifiers:
        start = f"At {_baseline(context)}, on this year's exposure"
    steps = [WaterfallStep(start, before, True), *(WaterfallStep(*cause) for cause in causes)]
    table = _money_table("Why the price changed", steps, price, amount)
    rows = [
        row | {"share": None if row["strong"] else ratio(row["value"].value, before)}
        for row in map(dict, table.rows)
    ]
    rows[-1]["share"] = price["change"]
    return replace(table, columns=[*table.columns, Column("share", "Change", CHANGE)], rows=rows)


def _price_components(context: ReportContext, price: Row) -> Table:
    """Return a table of the steps, in money, from a comparable risk's price to this contract's.

    If the run's method separates expected claims from the safety loading, the table starts from the
    expected claims and shows the loading as a step. Otherwise it starts from a price that includes
    the loading.
    """
    if price["is_modified"]:
        first, start, reached = "Expected claims", price["tariff"], price["expected_rate"]
    else:
        balanced = price["collective"] * (price["balance_factor"] or 1)
        first, start, reached = "The price", balanced, price["premium"]
    kind = "a similar" if price["on_tariff"] else "an average"
    adjustments = [
        WaterfallStep("Adjustment for its own claims experience", reached - start),
        WaterfallStep("A margin for uncertainty", price["premium"] - reached),
    ]
    steps = [WaterfallStep(f"{first} for {kind} risk of this size", start, True)]
    steps += [step for step in adjustments if abs(step.value) > 1e-9 * abs(start)]
    rebalancing, cap = net_of_caps(pl.lit(price["rebalance_effect"]), pl.lit(price["cap_effect"]))
    net_effects = pl.select(rebalance_effect=rebalancing, cap_effect=cap).row(0, named=True)
    steps += build_up.rating_steps({**price, **net_effects})
    money = [step._replace(value=step.value * price["renewal_exposure"]) for step in steps]
    return _money_table("How the price is made up", money, price, context.styles.amount)


def _money_table(title: str, steps: list[WaterfallStep], price: Row, amount: Style) -> Table:
    """Return a table of the steps that add up to the price, with plain labels for a broker."""
    plain = [step._replace(name=_PLAIN.get(step.name, step.name)) for step in steps]
    plain.append(WaterfallStep("The price", price["charged_amount"], True))
    table = waterfall(title, plain, "Amount", amount)
    return replace(table, columns=[replace(table.columns[0], title=""), table.columns[1]])


def _history(context: ReportContext, contract: Contract) -> Table:
    """Return the contract's exposure and losses by period.

    In a long history the earliest periods are summed into one row, so that the page fits one sheet.
    """
    rows = context.label_periods(contract.history).to_dicts()
    sums = ["exposure", "claims", "loss", "weight"]
    last = [total_row(rows, "period", sums)] * (len(rows) > 1)
    if len(rows) > _PERIODS:
        early, rows = rows[: 1 - _PERIODS], rows[1 - _PERIODS :]
        span = {"period": f"{early[0]['period']} to {early[-1]['period']}", "strong": False}
        rows.insert(0, total_row(early, "period", sums) | span)
    columns = [context.column("period"), context.exposure_column]
    columns += [Column("claims", "Claims", COUNT)] * bool(contract.history["claims"].count())
    columns += [context.column("loss", "Losses"), Column("weight", "Weight of the period", SHARE)]
    is_adjusted = not contract.history["adjusted_loss"].equals(contract.history["loss"])
    note = "Losses are as reported, before any adjustment for inflation, development or claim caps."
    return Table("Claims experience", columns, rows + last, note * is_adjusted)


def _claims(context: ReportContext, contract: Contract) -> Table:
    rows = context.label_periods(contract.claims.head(_CLAIMS))
    amount = Column("amount", "Amount", context.styles.amount)
    columns = [context.column("period"), *claim_ids(contract), amount]
    return Table("Largest claims", columns, rows)
