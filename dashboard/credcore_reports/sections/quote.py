"""The tables that show a quote for one account."""

from credcore.findings import plural
from credcore.rating import Quoted
from credcore_reports import build_up
from credcore_reports.content import KeyFigure, Table, WaterfallStep, key_figures, waterfall
from credcore_reports.context import ReportContext
from credcore_reports.formats import FACTOR
from credcore_reports.sections import review
from credcore_warehouse.queries.review.portfolio import has_tariff


def quote_tables(context: ReportContext, quoted: Quoted) -> list[Table]:
    """Return the quote's key figures, any findings about it, and the waterfall of its rate."""
    price, styles = quoted.rates.row(0, named=True), context.styles
    premium, charged, exposure = context.columns("premium", "charged_rate", "renewal_exposure")
    size = f"On a {exposure.title.lower()} of {styles.exposure(price['renewal_exposure'])}."
    approved = "After the run's expenses, modifier bounds and minimum premium."
    if price["approved_rate"] is not None:
        approved += f" Run {context.run.id} charges {styles.rate(price['approved_rate'])}."
    periods, losses = plural(price["periods"], "period"), styles.amount(price["loss"])
    history = f"The weight of its own experience: {periods}, with losses of {losses}."
    lines: list[KeyFigure] = [
        ("Quoted amount", price["charged_amount"], styles.amount, size),
        (charged.title.replace("Charged", "Quoted"), price["charged_rate"], styles.rate, approved),
        (premium.title, price["premium"], styles.rate, "The model's rate, before expenses."),
        ("Experience modifier", price["modifier"], FACTOR, "Relative to a risk with no history."),
        ("Credibility z", price["z"], FACTOR, history),
    ]
    start = price["collective"] * (price.get("balance_factor") or 1)
    steps = [
        WaterfallStep("Loaded tariff" if has_tariff(context.run) else "Collective", start, True),
        WaterfallStep("Own experience", price["premium"] - start),
        *build_up.rating_steps(price),
        WaterfallStep("Quoted", price["charged_rate"], True),
    ]
    found = [vars(finding) for finding in quoted.findings]
    return [
        key_figures("The quote", lines),
        *([review.findings(context, found, "Findings on this quote")] if found else []),
        waterfall("How the quote is built", steps, "Rate", styles.rate),
    ]
