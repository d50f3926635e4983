"""One contract: how its price came about, and the reviewer's decisions on it."""

from dash import dcc, html

from credcore import InputError
from credcore_dashboard import deciding, explaining, formats
from credcore_dashboard.figures import contract as figures
from credcore_dashboard.figures.base import PER_UNIT
from credcore_dashboard.parts import (
    Column,
    Node,
    Row,
    alert,
    badge,
    card,
    chart,
    empty,
    heading,
    side_by_side,
    source_column,
    stat,
    stats,
    table,
    text_column,
)
from credcore_dashboard.view import View
from credcore_warehouse.decisions import standing
from credcore_warehouse.queries.review.contract import Contract, find_contract, unlikely_rate


def layout(view: View) -> list[Node]:
    if not (name := view.query.get("contract")):
        raise InputError("The link names no contract. Choose one on the Contracts page.")
    contract = find_contract(view.results, view.run, name)
    price = contract.price
    override = next((o for o in standing(view.results, view.run) if o["contract"] == name), None)
    caution = unlikely_rate(price, override["rate"]) if override else None
    steps = figures.price_steps(explaining.steps(price), price["collective"], view.rate)
    sentence = explaining.sentence(price, view.run["method"], view.rate)
    cards = (make(view, contract) for make in (_methods, _years, _claims, _details))
    smaller = [each for each in cards if each is not None]
    return [
        _heading(view, price),
        _override_state(view, override) if override else None,
        alert("Check the overriding rate", caution) if caution else None,
        _headlines(view, price),
        card(
            "From own experience to the price",
            None,
            html.P(sentence, className="sentence"),
            chart(steps),
        ),
        _history(view, contract),
        *(side_by_side(*smaller[first : first + 2]) for first in range(0, len(smaller), 2)),
        card(
            "Override",
            f"It takes effect in the next run for {view.run['pricing_year']}. This run never "
            "changes. A rate is charged as given; a z is blended and has expenses added.",
            deciding.override_form(override is not None and override["kind"] == "override"),
        ),
        card("Notes and decisions", None, *deciding.log_table(view, name), deciding.note_form()),
    ]


def _heading(view: View, price: Row) -> Node:
    groups = [price["segment"]] if "segment" in view.columns else []
    place = " › ".join([*groups, *(price["levels"] or ())])
    about = [
        dcc.Link("All contracts", href=view.link("/contracts")),
        f" · {place}" if place else "",
        f" · Priced for {view.period}, {PER_UNIT}{view.exposure_unit}",
    ]
    marks = {
        ("In force", "teal"): price["in_force"],
        ("Lapsed", "gray"): not price["in_force"],
        ("New business", "brand"): price["periods"] == 0,
        ("Capped", "orange"): price["cap_effect"],
        ("Overridden", "orange"): price["overridden"],
    }
    badges = [badge(*mark) for mark, is_on in marks.items() if is_on]
    review = html.A("Override or add a note ↓", href="#override-value", className="jump")
    return heading(price["contract"], about, *badges, review)


def _override_state(view: View, override: Row) -> Node:
    who = f"{override['decided_by']}, {formats.moment(override['decided_at'])}"
    why = f"{override['reason']} ({who})"
    if override["kind"] == "withdrawal":
        return alert("Withdrawal pending: the next run drops the override", why, "orange")
    given = deciding.override_text(view, override)
    if override["in_run"]:
        return alert(f"Override applied: {given}", why, "teal")
    if override["pending"]:
        return alert(f"Override pending: {given}, from the next run", why, "orange")
    return alert(f"Override applied in a later run: {given}", why, "orange")


def _headlines(view: View, price: Row) -> Node:
    rate = view.rate
    prior = "no prior rate"
    if price["prior_rate"] is not None:
        prior = f"prior rate {rate(price['prior_rate'])}"
    if price["change"] is not None:
        prior = f"{formats.change(price['change'])} on {rate(price['prior_rate'])}"
    error = (
        "before expenses" if price["rmse"] is None else f"± {rate(price['rmse'])} estimated error"
    )
    exposure = f"on an exposure of {formats.exposure(price['renewal_exposure'])}"
    return stats(
        stat("Own experience", rate(price["h_bar"]), "H̄, its weighted loss rate"),
        stat("Credibility z", formats.credibility(price["z"]), "the trust in its own experience"),
        stat("Premium", rate(price["premium"]), error),
        stat(
            "Charged rate" if price["in_force"] else "Rate if renewed",
            rate(price["charged_rate"]),
            prior,
        ),
        stat(
            "Charged amount",
            formats.amount(price["charged_amount"]),
            exposure if price["in_force"] else "the contract has lapsed",
        ),
    )


def _history(view: View, contract: Contract) -> Node:
    cells, label = contract.history, view.run.period_label
    if cells.is_empty():
        return card("History", None, empty("New business: there are no past periods."))
    columns = [
        text_column("Period", "period", label),
        Column("Exposure", "exposure", formats.exposure),
    ]
    if cells["claims"].count():
        columns.append(Column("Claims", "claims", formats.count))
    columns.append(Column("Loss as filed", "loss", formats.amount))
    if not cells["adjusted_loss"].equals(cells["loss"]):
        columns.append(Column("Adjusted loss", "adjusted_loss", formats.amount))
    columns += [Column("Per unit", "x", view.rate), Column("Weight", "weight", formats.share)]
    about = "Each period's loss, after any development and trend."
    if view.run.settings["adjustments"].get("claim_cap") is not None:
        about += " Claims are capped, and then loaded for the segment's losses above the cap."
    return side_by_side(
        card(
            "History",
            about,
            chart(figures.history(cells, contract.price, label, view.rate)),
        ),
        card(
            "The weight of each period",
            "Its share in the own experience, which follows its exposure, any decay with age, and "
            "the weight that the principle gives to a loss of its size.",
            table(cells.to_dicts(), columns),
        ),
    )


def _methods(view: View, contract: Contract) -> Node:
    columns = [
        text_column("Method", "method"),
        text_column("Principle", "principle", formats.principle),
        Column("z", "z", formats.credibility),
        Column("Premium", "premium", view.rate),
        Column("Error", "rmse", view.rate),
    ]
    return card(
        "Uncertainty, and the other methods",
        "Bars reach one estimated root mean squared error each way. The run's method is first.",
        chart(figures.methods(contract.methods, view.rate)),
        table(contract.methods.rename({"chosen": "strong"}).to_dicts(), columns),
    )


def _years(view: View, contract: Contract) -> Node:
    if contract.years.height < 2:
        return None
    return card(
        "Rate over the years",
        "This run, and for each other year the approved run or else the latest.",
        chart(figures.years(contract.years, view.run.period_label, view.rate)),
    )


def _claims(view: View, contract: Contract) -> Node:
    if (claims := contract.claims).is_empty():
        has_file = "claims" in view.run.settings
        why = "It has no claim in the periods used." if has_file else "This run has no claims file."
        return card("Largest claims", None, empty(why))
    columns = [
        text_column("Period", "period", view.run.period_label),
        source_column(),
        Column("As filed", "amount", formats.amount),
    ]
    if not claims["adjusted_amount"].equals(claims["amount"]):
        columns.append(
            Column("After development, trend and cap", "adjusted_amount", formats.amount)
        )
    about = f"{claims.height} of {claims['claims'][0]:,} in the periods used."
    return card("Largest claims", about, table(claims.to_dicts(), columns))


def _details(view: View, contract: Contract) -> Node:
    if contract.details.is_empty():
        return None
    values = dict(contract.details.rows())
    columns = [text_column(name, name, formats.figure) for name in values]
    return card(f"Figures of the {view.run['method']} method", None, table([values], columns))
