"""One contract: its price, its history and its claims."""

from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

import polars as pl

from credcore_reports import explaining
from credcore_reports.content import (
    Chart,
    Column,
    Fact,
    Row,
    Table,
    facts,
    ratio,
    total,
    waterfall,
)
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, MISSING, SHARE
from credcore_reports.sections.method import PUBLISHED, principle_name
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.contract import Contract
from credcore_warehouse.queries.review.model import tariff_levels


def headlines(subject: Subject, price: Row) -> Table:
    scale, rate = subject.scale, subject.scale.rate
    prior = "No prior rate."
    if price["change"] is not None:
        was = "" if subject.rates_are_modifiers else f", {rate.bare(price['prior_rate'])}"
        prior = f"{CHANGE(price['change'])} on {subject.baseline}{was}."
    elif price["prior_rate"] is not None:
        prior = f"Prior rate {rate(price['prior_rate'])}."
    error = "Before expenses."
    if price["rmse"] is not None:
        error += f" Estimated error ± {rate.bare(price['rmse'])}."
    base = subject.column("renewal_exposure").title.lower()
    exposure = f"On a {base} of {scale.exposure(price['renewal_exposure'])}."
    charged = subject.column("charged_rate").title if price["in_force"] else "Rate if renewed"
    own = MISSING if price["h_bar"] is None else price["h_bar"]
    start: list[Fact] = [("Own experience", own, rate, "Its weighted loss rate.")]
    if price["is_modified"]:
        start = [
            ("Tariff", price["tariff"], rate, "Expected before its own experience."),
            (
                "Experience modifier",
                price["modifier"],
                FACTOR,
                "What its experience makes of that.",
            ),
        ]
    lines: list[Fact] = [
        *start,
        ("Credibility z", price["z"], FACTOR, "The trust in its own experience."),
        (subject.column("premium").title, price["premium"], rate, error),
        (charged, price["charged_rate"], rate, prior),
        ("Charged amount", price["charged_amount"], scale.amount, exposure),
    ]
    return facts("The price", lines)


def steps(subject: Subject, price: Row) -> Table:
    rate = subject.scale.rate
    note = explaining.sentence(price, subject.run["method"], rate, subject.baseline)
    return waterfall("How the price is built", explaining.steps(price), "Rate", rate, note)


def causes(subject: Subject, contract: Contract) -> Table:
    rows, price, scale = contract.causes.to_dicts(), contract.price, subject.scale
    if rows:
        rows.append(total(rows, "label", ["amount", "money"]))
    rows = [row | {"share": ratio(row["amount"], price["prior_rate"])} for row in rows]
    columns = [Column("label", "Cause"), Column("amount", "In the rate", scale.rate.change)]
    columns += [Column("money", "In money", scale.amount.change), Column("share", "Change", CHANGE)]
    note = f"From {subject.baseline}, on this year's exposure."
    return Table("Why the price moved", columns, rows, note)


def factors(subject: Subject, contract: Contract) -> Table:
    columns = [
        Column("factor", "Factor"),
        Column("level", "Level"),
        Column("relativity", "Relativity", FACTOR),
    ]
    rows = contract.factors.to_dicts()
    curves = set(tariff_levels(subject.results, subject.run).filter(kind="curve")["factor"])
    for row in rows:
        if row["factor"] in curves:
            with suppress(ValueError):  # a blank
                row["level"] = FIGURE(float(row["level"]))
    manual = subject.run.settings["experience"].get("manual_rate")
    base = f"its {manual}, times the base factor," if manual else "the base rate"
    return Table("Its rating factors", columns, rows, f"The tariff is {base} times these.")


def history(subject: Subject, contract: Contract) -> Table:
    if (cells := contract.history).is_empty():
        return Table("History", empty="New business: there are no past periods.")
    price, (period, rate) = contract.price, subject.columns("period", "x")
    columns = [period, replace(subject.column("size"), key="exposure")]
    columns += [Column("claims", "Claims", COUNT)] * bool(cells["claims"].count())
    columns += [loss := subject.column("loss", "Loss as filed")]
    if not cells["adjusted_loss"].equals(cells["loss"]):
        columns.append(replace(loss, key="adjusted_loss", title="Adjusted loss"))
    note = "After any development and trend. A period's weight is its share in the own experience"
    lines, levels = [], {c.title: price[c.key] for c in subject.columns("h_bar", "collective")}
    if "tariff" in cells and cells["tariff"].count():
        lines, levels = [subject.column("tariff")], {}
    columns += [rate, *lines]
    if price["is_modified"]:
        cells = cells.with_columns(pl.col("experience") / price["collective"])
        columns.append(Column("experience", "Counts as, times the tariff", FACTOR))
        note += (
            ": recent and large periods weigh more. What it counts as mixes its capped losses, its "
            "winsorised losses and any number of claims, each against the portfolio's level in "
            "that period."
        )
    else:
        note += ": by its size, any decay with age, and the principle."
    if subject.run.settings["adjustments"].get("claim_cap") is not None:
        note += " Claims are capped, and then loaded for the segment's losses above the cap."
    rows = subject.labelled(cells).to_dicts()
    known = {name: level for name, level in levels.items() if level is not None}
    chart = Chart(rows, period, rate.title, [rate], lines, known)
    return Table("History", [*columns, Column("weight", "Weight", SHARE)], rows, note, chart=chart)


def methods(subject: Subject, contract: Contract) -> Table:
    rows = contract.methods.rename({"chosen": "strong"}).to_dicts()
    rows = [row | {"principle": principle_name(row["principle"])} for row in rows]
    columns = [subject.column("method"), Column("principle", "Principle")]
    columns += subject.columns("h_bar", "z", "premium", "rmse")
    note = (
        f"The run's method is first, and {PUBLISHED} is the published estimator. Bars reach one "
        "estimated root mean squared error each way."
    )
    return Table("Uncertainty, and the other methods", columns, rows, note)


def years(subject: Subject, contract: Contract) -> Table:
    rows = subject.labelled(contract.years, "pricing_period").to_dicts()
    for row in rows:
        row["run"] = f"{row['run_id']}, {'approved' if row['is_approved'] else 'not approved'}"
    period = Column("pricing_period", "Period priced")
    keys: tuple[str, ...] = ("premium", "indicated_rate", "charged_rate")
    # Modifiers of different years' premiums cannot be compared.
    keys = ("charged_amount",) if subject.rates_are_modifiers else keys
    rates = subject.columns(*(key for key in keys if contract.years[key].count()))
    note = "This run, and for each other year the approved run or else the latest."
    chart, columns = (
        Chart(rows, period, "Price", lines=rates),
        [period, Column("run", "Run"), *rates],
    )
    return Table(
        "Over the years",
        columns,
        rows if len(rows) > 1 and rates else [],
        note,
        chart=chart,
        folded=True,
    )


def claim_ids(contract: Contract) -> list[Column]:
    return [Column("claim", "Claim")] * bool(contract.claims["claim"].count())


def claims(subject: Subject, contract: Contract) -> Table:
    if (largest := contract.claims).is_empty():
        has_file = "claims" in subject.run.settings
        return Table("Largest claims", empty="It has no claim in the periods used." * has_file)
    rows = subject.labelled(largest).to_dicts()
    for row in rows:
        row["source"] = f"{PurePath(row['path']).name}, line {row['line']:,}"
    amount = Column("amount", "As filed", subject.scale.amount)
    columns = [subject.column("period"), *claim_ids(contract), Column("source", "Source"), amount]
    if not largest["adjusted_amount"].equals(largest["amount"]):
        columns.append(Column("adjusted_amount", "After development, trend and cap", amount.style))
    note = f"{len(rows)} of {rows[0]['claims']:,} in the periods used."
    return Table("Largest claims", columns, rows, note)


def details(subject: Subject, contract: Contract) -> Table:
    columns = [Column("name", "Figure"), Column("value", "Value", FIGURE)]
    return Table(
        f"Figures of the {subject.run['method']} method", columns, contract.details, folded=True
    )
