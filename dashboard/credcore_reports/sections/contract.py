"""Tables about one contract: its price, its history and its claims."""

from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

import polars as pl

from credcore_reports import build_up, content
from credcore_reports.content import Chart, Column, KeyFigure, Row, Table
from credcore_reports.context import ReportContext
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, MISSING, SHARE
from credcore_reports.sections.method import PUBLISHED, principle_name
from credcore_reports.sections.tariff import RELATIVITY
from credcore_warehouse.queries.review.contract import Contract
from credcore_warehouse.queries.review.model import tariff_levels


def headlines(context: ReportContext, price: Row) -> Table:
    """Return the contract's headline figures, from tariff or past loss rate to final price."""
    styles, rate = context.styles, context.styles.rate
    prior = "There is no prior rate."
    if price["change"] is not None:
        was = "" if context.rates_are_modifiers else f" ({rate.unitless(price['prior_rate'])})"
        prior = f"{CHANGE(price['change'])} on {context.baseline}{was}."
    elif price["prior_rate"] is not None:
        prior = f"The prior rate is {rate(price['prior_rate'])}."
    error = "The model's rate, before expenses."
    if price["rmse"] is not None:
        error += f" Estimated error ± {rate.unitless(price['rmse'])}."
    base = context.column("renewal_exposure").title.lower()
    exposure = f"On a {base} of {styles.exposure(price['renewal_exposure'])}."
    charged = context.column("charged_rate").title if price["in_force"] else "Rate if renewed"
    own = MISSING if price["h_bar"] is None else price["h_bar"]
    start: list[KeyFigure] = [
        ("Own experience", own, rate, "The weighted mean of its past loss rates.")
    ]
    if price["is_modified"]:
        modifier = "Multiplies the tariff, to reflect the contract's own losses."
        start = [
            ("Tariff", price["tariff"], rate, "The expected loss rate before experience rating."),
            ("Experience modifier", price["modifier"], FACTOR, modifier),
        ]
    lines: list[KeyFigure] = [
        *start,
        ("Credibility z", price["z"], FACTOR, "The weight given to the contract's own experience."),
        (context.column("premium").title, price["premium"], rate, error),
        (charged, price["charged_rate"], rate, prior),
        ("Charged amount", price["charged_amount"], styles.amount, exposure),
    ]
    return content.key_figures("The price", lines)


def steps(context: ReportContext, price: Row) -> Table:
    """Return a waterfall chart of how the contract's rate is built up, with an explanatory note."""
    rate = context.styles.rate
    note = build_up.explain_rate(price, context.run["method"], rate, context.baseline)
    return content.waterfall(
        "How the price is built", build_up.rate_steps(price), "Rate", rate, note
    )


def causes(context: ReportContext, contract: Contract) -> Table:
    """Return the table that splits the change in the contract's rate by cause."""
    rows, price, styles = contract.causes.to_dicts(), contract.price, context.styles
    if rows:
        rows.append(content.total_row(rows, "label", ["amount", "money"]))
    rows = [row | {"change": content.ratio(row["amount"], price["prior_rate"])} for row in rows]
    columns = [Column("label", "Cause"), Column("amount", "Change in rate", styles.rate.change)]
    columns += [Column("money", "Change in amount", styles.amount.change), context.column("change")]
    note = f"The change from {context.baseline}, split by cause, at this year's exposure."
    return Table("Why the price changed", columns, rows, note)


def factors(context: ReportContext, contract: Contract) -> Table:
    """Return the table of the contract's level and relativity for each rating factor."""
    columns = [Column("factor", "Factor"), Column("level", "Level"), RELATIVITY]
    rows = contract.factors.to_dicts()
    curves = set(tariff_levels(context.results, context.run).filter(kind="curve")["factor"])
    for row in rows:
        if row["factor"] in curves:
            with suppress(ValueError):  # the level of a blank value is not a number
                row["level"] = FIGURE(float(row["level"]))
    manual = context.run.settings["experience"].get("manual_rate")
    base = f"its {manual}, times the base factor," if manual else "the base rate"
    note = f"The contract's tariff is {base} times these relativities."
    return Table("Rating factors", columns, rows, note)


def history(context: ReportContext, contract: Contract) -> Table:
    """Return the table and chart of the contract's exposure and losses in each past period.

    The table also gives each period's weight in the contract's own experience.
    """
    if (cells := contract.history).is_empty():
        return Table("History", empty="This is new business, so it has no past periods.")
    price, (period, rate) = contract.price, context.columns("period", "x")
    columns = [period, context.exposure_column]
    columns += [Column("claims", "Claims", COUNT)] * bool(cells["claims"].count())
    columns += [loss := context.column("loss", "Reported loss")]
    if not cells["adjusted_loss"].equals(cells["loss"]):
        columns.append(replace(loss, key="adjusted_loss", title="Adjusted loss"))
    note = (
        "The contract's losses in each period. Loss rates are after any development and trend. A "
        "period's weight is its share of the contract's own experience"
    )
    lines, levels = [], {c.title: price[c.key] for c in context.columns("h_bar", "collective")}
    if "tariff" in cells and cells["tariff"].count():
        lines, levels = [context.column("tariff")], {}
    columns += [rate, *lines]
    if price["is_modified"]:
        cells = cells.with_columns(pl.col("experience") / price["collective"])
        columns.append(Column("experience", "Experience ratio", FACTOR))
        note += (
            ", and is higher for recent and large periods. The experience ratio is actual over "
            "expected, at the portfolio's level in that period, for a blend of capped losses, "
            "winsorised losses and any claim counts."
        )
    else:
        note += ", and depends on its exposure, any decay with age, and the premium principle."
    if context.run.settings["adjustments"].get("claim_cap") is not None:
        note += " Claims are capped, and then loaded for the segment's losses above the cap."
    rows = context.label_periods(cells).to_dicts()
    known = {name: level for name, level in levels.items() if level is not None}
    chart = Chart(rows, period, rate.title, [rate], lines, known)
    return Table("History", [*columns, Column("weight", "Weight", SHARE)], rows, note, chart=chart)


def methods(context: ReportContext, contract: Contract) -> Table:
    """Return the table of the contract's rate under each credibility method the run computed."""
    rows = contract.methods.rename({"chosen": "strong"}).to_dicts()
    rows = [row | {"principle": principle_name(row["principle"])} for row in rows]
    columns = [context.column("method"), Column("principle", "Principle")]
    columns += context.columns("h_bar", "z", "premium", "rmse")
    note = (
        "The contract's rate under the run's method (in bold) and under the benchmark methods. The "
        f"method {PUBLISHED} is the published estimator. Each error bar extends one estimated root "
        "mean squared error either way."
    )
    return Table("The rate under each method", columns, rows, note)


def years(context: ReportContext, contract: Contract) -> Table:
    """Return the chart of the contract's price by year, or an empty table if it has one year."""
    rows = context.label_periods(contract.years, "pricing_period").to_dicts()
    for row in rows:
        row["run"] = f"{row['run_id']}, {'approved' if row['is_approved'] else 'not approved'}"
    period = Column("pricing_period", "Period priced")
    keys: tuple[str, ...] = ("premium", "indicated_rate", "charged_rate")
    # Modifiers of different years' premiums cannot be compared.
    keys = ("charged_amount",) if context.rates_are_modifiers else keys
    rates = context.columns(*(key for key in keys if contract.years[key].count()))
    rows = rows if len(rows) > 1 and rates else []
    note = (
        "The contract's price in each year. Other years use the approved run, or else the latest."
    )
    chart = Chart(rows, period, "Price", lines=rates)
    columns = [period, Column("run", "Run"), *rates]
    return Table("Price by year", columns, rows, note, chart=chart, collapsed=True)


def claim_ids(contract: Contract) -> list[Column]:
    """Return a list with the column of claim ids, or an empty list if the claims have no ids."""
    return [Column("claim", "Claim")] * bool(contract.claims["claim"].count())


def claims(context: ReportContext, contract: Contract) -> Table:
    """Return the table of the contract's largest claims, each with its input file and line."""
    if (largest := contract.claims).is_empty():
        has_file = "claims" in context.run.settings
        return Table("Largest claims", empty="There are no claims in the periods used." * has_file)
    rows = context.label_periods(largest).to_dicts()
    for row in rows:
        row["source"] = f"{PurePath(row['path']).name}, line {row['line']:,}"
    amount = Column("amount", "As reported", context.styles.amount)
    columns = [context.column("period"), *claim_ids(contract), Column("source", "Source"), amount]
    if not largest["adjusted_amount"].equals(largest["amount"]):
        columns.append(Column("adjusted_amount", "After development, trend and cap", amount.style))
    note = f"Claims in the periods used, largest first ({len(rows)} of {rows[0]['claims']:,})."
    return Table("Largest claims", columns, rows, note)


def details(context: ReportContext, contract: Contract) -> Table:
    """Return the table of any intermediate values the credibility method saved for a contract."""
    columns = [Column("name", "Figure"), Column("value", "Value", FIGURE)]
    title = f"Intermediate figures of the {context.run['method']} method"
    return Table(title, columns, contract.details, collapsed=True)
