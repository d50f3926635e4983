"""One contract: its price, its history and its claims."""

from dataclasses import replace
from pathlib import PurePath

from credcore_reports import explaining
from credcore_reports.content import Chart, Column, Fact, Row, Table, facts, waterfall
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, MISSING, SHARE
from credcore_reports.sections.method import principle_name
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.contract import Contract


def headlines(subject: Subject, price: Row) -> Table:
    scale, rate = subject.scale, subject.scale.rate
    prior = "No prior rate."
    if price["prior_rate"] is not None:
        lead = "Prior rate" if price["change"] is None else f"{CHANGE(price['change'])} on"
        prior = f"{lead} {rate(price['prior_rate'])}."
    error = "Before expenses."
    if price["rmse"] is not None:
        error += f" Estimated error ± {rate.bare(price['rmse'])}."
    exposure = f"On an exposure of {scale.exposure(price['renewal_exposure'])}."
    charged = subject.column("charged_rate").title if price["in_force"] else "Rate if renewed"
    own = MISSING if price["h_bar"] is None else price["h_bar"]
    lines: list[Fact] = [
        ("Own experience", own, rate, "Its weighted loss rate."),
        ("Credibility z", price["z"], FACTOR, "The trust in its own experience."),
        (subject.column("premium").title, price["premium"], rate, error),
        (charged, price["charged_rate"], rate, prior),
        ("Charged amount", price["charged_amount"], scale.amount, exposure),
    ]
    return facts("The price", lines)


def steps(subject: Subject, price: Row) -> Table:
    rate = subject.scale.rate
    note = explaining.sentence(price, subject.run["method"], rate)
    return waterfall(
        "From own experience to the price", explaining.steps(price), "Rate", rate, note
    )


def history(subject: Subject, contract: Contract) -> Table:
    if (cells := contract.history).is_empty():
        return Table("History", empty="New business: there are no past periods.")
    period, rate = subject.column("period"), Column("x", "Loss rate", subject.scale.rate)
    columns = [period, subject.column("exposure", "Exposure")]
    columns += [Column("claims", "Claims", COUNT)] * bool(cells["claims"].count())
    columns += [loss := subject.column("loss", "Loss as filed")]
    if not cells["adjusted_loss"].equals(cells["loss"]):
        columns.append(replace(loss, key="adjusted_loss", title="Adjusted loss"))
    note = (
        "Loss rates are after any development and trend. A period's weight is its share in the own "
        "experience: by its exposure, any decay with age, and the principle."
    )
    if subject.run.settings["adjustments"].get("claim_cap") is not None:
        note += " Claims are capped, and then loaded for the segment's losses above the cap."
    rows, price = subject.labelled(cells).to_dicts(), contract.price
    levels = {c.title: price[c.key] for c in subject.columns("h_bar", "collective")}
    known = {name: level for name, level in levels.items() if level is not None}
    chart = Chart(rows, period, "Loss rate", [rate], levels=known)
    columns += [rate, Column("weight", "Weight", SHARE)]
    return Table("History", columns, rows, note, chart=chart)


def methods(subject: Subject, contract: Contract) -> Table:
    rows = contract.methods.rename({"chosen": "strong"}).to_dicts()
    rows = [row | {"principle": principle_name(row["principle"])} for row in rows]
    columns = [subject.column("method"), Column("principle", "Principle")]
    columns += subject.columns("z", "premium", "rmse")
    note = "Bars reach one estimated root mean squared error each way. The run's method is first."
    return Table("Uncertainty, and the other methods", columns, rows, note)


def years(subject: Subject, contract: Contract) -> Table:
    rows = subject.labelled(contract.years, "pricing_period").to_dicts()
    for row in rows:
        row["run"] = f"{row['run_id']}, {'approved' if row['is_approved'] else 'not approved'}"
    period = Column("pricing_period", "Period priced")
    keys = ("charged_rate", "indicated_rate", "premium")
    rates = subject.columns(*(key for key in keys if contract.years[key].count()))
    note = "This run, and for each other year the approved run or else the latest."
    chart, columns = (
        Chart(rows, period, "Rate", lines=rates),
        [period, Column("run", "Run"), *rates],
    )
    return Table(
        "Rate over the years",
        columns,
        rows if len(rows) > 1 else [],
        note,
        chart=chart,
        folded=True,
    )


def claims(subject: Subject, contract: Contract) -> Table:
    if (largest := contract.claims).is_empty():
        has_file = "claims" in subject.run.settings
        return Table("Largest claims", empty="It has no claim in the periods used." * has_file)
    rows = subject.labelled(largest).to_dicts()
    for row in rows:
        row["source"] = f"{PurePath(row['path']).name}, line {row['line']:,}"
    amount = Column("amount", "As filed", subject.scale.amount)
    columns = [subject.column("period"), Column("source", "Source"), amount]
    if not largest["adjusted_amount"].equals(largest["amount"]):
        columns.append(Column("adjusted_amount", "After development, trend and cap", amount.style))
    note = f"{len(rows)} of {rows[0]['claims']:,} in the periods used."
    return Table("Largest claims", columns, rows, note)


def details(subject: Subject, contract: Contract) -> Table:
    columns = [Column("name", "Figure"), Column("value", "Value", FIGURE)]
    return Table(f"Figures of the {subject.run['method']} method", columns, contract.details)
