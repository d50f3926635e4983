"""A quote for one account."""

from credcore.findings import counted
from credcore.rating import Quoted
from credcore_reports import explaining
from credcore_reports.content import Fact, Step, Table, facts, waterfall
from credcore_reports.formats import FACTOR
from credcore_reports.sections import review
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.portfolio import has_tariff


def tables(subject: Subject, quoted: Quoted) -> list[Table]:
    price, scale = quoted.rates.row(0, named=True), subject.scale
    premium, charged, exposure = subject.columns("premium", "charged_rate", "renewal_exposure")
    size = f"On a {exposure.title.lower()} of {scale.exposure(price['renewal_exposure'])}."
    approved = "With the run's expenses, bounds and minimum."
    if price["approved_rate"] is not None:
        approved += f" Run {subject.run.id} charges {scale.rate(price['approved_rate'])}."
    history = (
        f"From {counted(price['periods'], 'period')}, which lost {scale.amount(price['loss'])}."
    )
    lines: list[Fact] = [
        ("Quoted amount", price["charged_amount"], scale.amount, size),
        (charged.title.replace("Charged", "Quoted"), price["charged_rate"], scale.rate, approved),
        (premium.title, price["premium"], scale.rate, "Before expenses."),
        ("Experience modifier", price["modifier"], FACTOR, "Against the same with no history."),
        ("Credibility z", price["z"], FACTOR, history),
    ]
    start = price["collective"] * (price.get("balance_factor") or 1)
    steps = [
        Step("Loaded tariff" if has_tariff(subject.run) else "Collective", start, True),
        Step("Own experience", price["premium"] - start),
        *explaining.later_steps(price),
        Step("Quoted", price["charged_rate"], True),
    ]
    found = [vars(finding) for finding in quoted.findings]
    return [
        facts("The quote", lines),
        *([review.findings(subject, found, "About this quote")] if found else []),
        waterfall("How the quote is built", steps, "Rate", scale.rate),
    ]
