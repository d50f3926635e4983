"""One contract's price for its broker: in money and plain words, on one page.

It holds nothing of any other contract, and none of the reviewers' notes, reasons or names.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from credcore.errors import InputError
from credcore.findings import counted
from credcore.rating import CAUSES, net_of_caps
from credcore_reports import explaining, heading
from credcore_reports.content import Column, Row, Step, Table, ratio, total, waterfall
from credcore_reports.formats import CHANGE, COUNT, SHARE, Style
from credcore_reports.report import rendered
from credcore_reports.sections.contract import claim_ids
from credcore_reports.subject import Subject
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.review.contract import Contract, find_contract
from credcore_warehouse.queries.review.model import parameters
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import Results, published

_PERIODS, _CLAIMS = 8, 5
_WHOLE_SHARE = Style(0, percent=True)
# The project's own words for a step or a cause, where a broker would not know them.
_PLAIN = {
    "Floor at 0": "No price is below 0",
    CAUSES["modifier_bounds"]: "The limit on what experience can change",
    CAUSES["overrides"]: "The underwriter's adjustment",
    CAUSES["rebalancing"]: "An adjustment shared across the portfolio",
    CAUSES["caps"]: "The limit on one year's change",
    CAUSES["portfolio_level"]: "The cost of claims in general, and how it is estimated",
    CAUSES["current_rate_gap"]: "A gap that was already in the current price",
}


@dataclass(frozen=True)
class Explanation:
    title: str
    is_approved: bool
    standing: str
    price: str
    paragraphs: list[str]
    tables: list[Table]
    footer: str


def broker_page(results: Results, run: Run, contract: str) -> str:
    page = _explanation(Subject(results, run), contract)
    return rendered("broker.html", page=page, rows=sum(len(table.rows) for table in page.tables))


def broker_text(warehouse: Warehouse, run_id: int, contract: str) -> str:
    with published(warehouse) as results:
        require_intact(results, run_id)
        page = _explanation(Subject(results, find_run(results, run_id)), contract)
    words = (f"{page.title}\n{page.standing}", page.price, *map(_filled, page.paragraphs))
    return "\n\n".join([*words, *map(_as_text, page.tables), page.footer])


def _filled(text: str) -> str:
    return textwrap.fill(text, 96)


def _as_text(table: Table) -> str:
    lines = [[column.heading for column in table.columns]]
    lines += [list(map(Column.text, table.columns, cells)) for cells, _ in table.lines()]
    widths = [max(map(len, texts)) for texts in zip(*lines, strict=True)]
    pads = [str.rjust if column.style else str.ljust for column in table.columns]
    rows = (
        "  ".join(p(t, w) for p, t, w in zip(pads, line, widths, strict=True)) for line in lines
    )
    return "\n".join([table.title, *filter(None, [_filled(table.note)]), *(f"  {r}" for r in rows)])


def _explanation(subject: Subject, name: str) -> Explanation:
    run, contract = subject.run, find_contract(subject.results, subject.run, name)
    price = contract.price
    if price["charged_amount"] is None:
        why = "has no rates" if price["in_force"] else "found that it has lapsed"
        raise InputError(f"Contract '{name}' has no price to explain: run {run.id} {why}.")
    tables = [_causes(subject, contract), _build_up(subject, price)]
    tables += [_history(subject, contract), _claims(subject, contract)]
    who = f"{price['name']} ({name})" if price["name"] else f"Contract {name}"
    return Explanation(
        f"{who}: the price for {subject.period}",
        run["is_approved"],
        "Approved" if run["is_approved"] else "Not approved: this price may change",
        _price(subject, price),
        list(_paragraphs(subject, contract)),
        [table for table in tables if len(table.rows)],
        f"{run['portfolio']}, run {run.id}. {heading.digest(run)}",
    )


def _price(subject: Subject, price: Row) -> str:
    words = f"The price is {subject.scale.amount(price['charged_amount'])}"
    if price["change"] is None:
        return f"{words}."
    move = explaining.move(price["change"])
    if subject.rates_are_modifiers:
        current = subject.scale.amount(price["renewal_exposure"])
        return f"{words}, {move} the current premium of {current}."
    return f"{words}. The rate is {move} {_baseline(subject)}."


def _baseline(subject: Subject) -> str:
    return subject.baseline if subject.has_current_rates else "last year's rate"


def _paragraphs(subject: Subject, contract: Contract) -> Iterator[str]:
    price, scale = contract.price, subject.scale
    if not subject.rates_are_modifiers:
        was = f" It was {scale.rate(price['prior_rate'])}." * (price["prior_rate"] is not None)
        per = " per unit" * (scale.rate.per == 1)
        size = scale.exposure(price["renewal_exposure"])
        rate = scale.rate(price["charged_rate"])
        yield f"That is a rate of {rate}{per}, on an exposure of {size}.{was}"
    others = "risks of its kind" if price["on_tariff"] else "the portfolio as a whole"
    if price["h_bar"] is None:
        yield f"It has no record of its own that can count yet, so it is priced as {others}."
        return
    weight = f" for {_WHOLE_SHARE(price['z'])}" * bool(price["is_blend"])
    rest = f"The rest follows {others}" if price["is_blend"] else f"It is weighed against {others}"
    words = f"Its own record over {counted(price['periods'], 'period')} counts{weight}. {rest}"
    words += ", because a record of this size is partly luck." if price["z"] < 0.995 else "."
    if price["is_modified"]:
        words += " Recent periods count for more, and a large claim counts only in part."
    if parameters(subject.results, subject.run).get("share_counts"):
        words += " The number of claims counts, as well as their cost."
    if (z := price["overriding_z"]) is not None:
        words += f" The underwriter's adjustment then counts its record for {_WHOLE_SHARE(z)}."
    yield words


def _causes(subject: Subject, contract: Contract) -> Table:
    price, amount = contract.price, subject.scale.amount
    causes = contract.causes["label", "money"].rows()
    if not causes:
        return Table("")
    before = price["prior_rate"] * price["renewal_exposure"]
    start = "The current premium"
    if not subject.rates_are_modifiers:
        start = f"At {_baseline(subject)}, on this year's exposure"
    steps = [Step(start, before, True), *(Step(*cause) for cause in causes)]
    table = _in_money("Why it changed", steps, price, amount)
    rows = [
        row | {"share": None if row["strong"] else ratio(row["value"].value, before)}
        for row in map(dict, table.rows)
    ]
    rows[-1]["share"] = price["change"]
    return replace(table, columns=[*table.columns, Column("share", "Change", CHANGE)], rows=rows)


def _build_up(subject: Subject, price: Row) -> Table:
    """From expected claims where the method tells them from its loading."""
    balanced = price["collective"] * (price["balance_factor"] or 1)
    start, reached = (
        (price["tariff"], price["expected_rate"])
        if price["is_modified"]
        else (balanced, price["premium"])
    )
    first = "Expected claims" if price["is_modified"] else "The price"
    kind = (
        "for a risk of its kind and size"
        if price["on_tariff"]
        else "for an average risk of its size"
    )
    moves = [
        Step("Its own record", reached - start),
        Step("A margin for uncertainty", price["premium"] - reached),
    ]
    steps = [Step(f"{first} {kind}", start, True)]
    steps += [step for step in moves if abs(step.value) > 1e-9 * abs(start)]
    rebalancing, cap = net_of_caps(pl.lit(price["rebalance_effect"]), pl.lit(price["cap_effect"]))
    felt = pl.select(rebalance_effect=rebalancing, cap_effect=cap).row(0, named=True)
    steps += explaining.later_steps({**price, **felt})
    money = [step._replace(value=step.value * price["renewal_exposure"]) for step in steps]
    return _in_money("How it is made up", money, price, subject.scale.amount)


def _in_money(title: str, steps: list[Step], price: Row, amount: Style) -> Table:
    plain = [step._replace(name=_PLAIN.get(step.name, step.name)) for step in steps]
    table = waterfall(
        title, [*plain, Step("The price", price["charged_amount"], True)], "Amount", amount
    )
    return replace(table, columns=[replace(table.columns[0], title=""), table.columns[1]])


def _history(subject: Subject, contract: Contract) -> Table:
    """The earliest periods are summed, to keep to the page."""
    rows = subject.labelled(contract.history).to_dicts()
    sums = ["exposure", "claims", "loss", "weight"]
    last = [total(rows, "period", sums)] * (len(rows) > 1)
    if len(rows) > _PERIODS:
        early, rows = rows[: 1 - _PERIODS], rows[1 - _PERIODS :]
        span = {"period": f"{early[0]['period']} to {early[-1]['period']}", "strong": False}
        rows.insert(0, total(early, "period", sums) | span)
    columns = [subject.column("period"), replace(subject.column("size"), key="exposure")]
    columns += [Column("claims", "Claims", COUNT)] * bool(contract.history["claims"].count())
    columns += [subject.column("loss", "Losses"), Column("weight", "Share in its record", SHARE)]
    is_adjusted = not contract.history["adjusted_loss"].equals(contract.history["loss"])
    note = "As reported. The price allows for any inflation, later development and cap on claims."
    return Table("Its record", columns, rows + last, note * is_adjusted)


def _claims(subject: Subject, contract: Contract) -> Table:
    rows = subject.labelled(contract.claims.head(_CLAIMS))
    columns = [
        subject.column("period"),
        *claim_ids(contract),
        Column("amount", "Amount", subject.scale.amount),
    ]
    return Table("Its largest claims", columns, rows)
