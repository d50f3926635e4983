"""A contract's price as steps, and as one sentence. Both are true under every method."""

from credcore.findings import counted
from credcore_reports.content import Row as Price
from credcore_reports.content import Step
from credcore_reports.formats import SHARE, Style

# Each step after the premium: its column, its name in the chart and in the sentence.
_LATER_STEPS = (
    ("floor_effect", "Floor at 0", "a premium below 0 taken as 0"),
    ("expense_effect", "Expenses", "expenses"),
    ("override_effect", "Override", "a reviewer's override"),
    ("rebalance_effect", "Rebalancing", "rebalancing across the portfolio"),
    ("cap_effect", "Rate cap", "the cap on rate changes"),
)


def steps(price: Price) -> list[Step]:
    has_own = price["h_bar"] is not None
    found = [Step("Own experience" if has_own else "Collective", price["own_experience"], True)]
    if has_own or _moves(price, "credibility_effect"):
        name = "Towards the collective" if price["is_blend"] else "Credibility model"
        found.append(Step(name, price["credibility_effect"]))
    if _moves(price, "balance_effect"):
        found.append(Step("Balancing", price["balance_effect"]))
    found.append(Step("Premium", price["premium"], True))
    if price["charged_rate"] is None:
        return found
    later = [Step(name, price[column]) for column, name, _ in _LATER_STEPS if _moves(price, column)]
    indicating = sum(_moves(price, column) for column in ("floor_effect", "expense_effect"))
    if 0 < indicating < len(later):
        later.insert(indicating, Step("Indicated rate", price["indicated_rate"], True))
    last = "Charged rate" if price["in_force"] else "Rate if renewed"
    return [*found, *later, Step(last, price["charged_rate"], True)]


def sentence(price: Price, method: str, rate: Style) -> str:
    balanced = " after balancing" if _moves(price, "balance_effect") else ""
    premium = f"a premium of {rate(price['premium'])} per unit of exposure{balanced}"
    return f"{_origin(price, method, rate)} {premium}; {_charge(price, rate)}."


def _moves(price: Price, column: str) -> bool:
    return bool(abs(price[column] or 0) > 1e-12 * abs(price["premium"]))


def _origin(price: Price, method: str, rate: Style) -> str:
    collective = f"the collective rate of {rate(price['collective'])}"
    if price["periods"] == 0:
        return f"This contract has no experience of its own yet, so {collective} gives"
    if price["h_bar"] is None:
        return f"None of its periods has any weight under this principle, so {collective} leads to"
    own = f"own experience of {rate(price['h_bar'])} over {counted(price['periods'], 'period')}"
    if price["is_blend"] and price["z"] == 1:
        return f"This contract's {own} counts in full, giving"
    if price["is_blend"]:
        weight = SHARE(price["z"])
        return f"This contract's {own} counts for {weight} and {collective} for the rest, giving"
    return f"From this contract's {own} and {collective}, the {method} method estimates"


def _charge(price: Price, rate: Style) -> str:
    if price["charged_rate"] is None:
        return "this run gives no rate to charge"
    named = {column: words for column, _, words in _LATER_STEPS}
    if (z := price["overriding_z"]) is not None:
        named["override_effect"] += f" that counts its own experience for {SHARE(z)}"
    causes = [words for column, words in named.items() if _moves(price, column)]
    verb = "is" if price["in_force"] else "on renewal would be"
    charge = f"that {verb} the charged rate"
    if causes:
        listed = " and ".join(filter(None, [", ".join(causes[:-1]), causes[-1]]))
        charge = f"with {listed}, the charged rate {verb} {rate(price['charged_rate'])}"
    if not (price["in_force"] or price["overridden"]):
        return f"{charge}, before any rebalancing or rate cap"
    if price["change"] is None:
        return charge
    size = SHARE(abs(price["change"]))
    move = f"{'up' if price['change'] > 0 else 'down'} {size} on"
    move = "about the same as" if size == SHARE(0) else move
    return f"{charge}, {move} the prior rate of {rate(price['prior_rate'])}"
