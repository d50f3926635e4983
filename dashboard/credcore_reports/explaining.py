"""A contract's price as steps, and in words. Both are true under every method."""

from credcore.findings import counted
from credcore.rating import STEP_LABELS
from credcore_reports.content import Row, Step
from credcore_reports.formats import FACTOR, SHARE, Style

# Each step after the credibility rate: its name in a chart, and in a sentence.
_LABELS = {"floor_effect": "Floor at 0", **STEP_LABELS}
_WORDS = {
    "floor_effect": "a rate below 0 taken as 0",
    "expense_effect": "expenses",
    "modifier_effect": "the bounds on the modifier",
    "override_effect": "a reviewer's override",
    "rebalance_effect": "rebalancing across the portfolio",
    "cap_effect": "the cap on rate changes",
    "minimum_effect": "the minimum premium",
}


def steps(price: Row) -> list[Step]:
    found = _modifying(price) if price["is_modified"] else _blending(price)
    later = later_steps(price)
    if price["charged_rate"] is None or later:
        found.append(Step("Credibility rate", price["premium"], True))
    if price["charged_rate"] is None:
        return found
    indicating = sum(moves(price, column) for column in ("floor_effect", "expense_effect"))
    if 0 < indicating < len(later):
        later.insert(indicating, Step("Indicated", price["indicated_rate"], True))
    last = "Charged" if price["in_force"] else "If renewed"
    return [*found, *later, Step(last, price["charged_rate"], True)]


def later_steps(price: Row) -> list[Step]:
    """Those that moved it from the credibility rate to the charged rate."""
    return [Step(name, price[column]) for column, name in _LABELS.items() if moves(price, column)]


def moves(price: Row, column: str) -> bool:
    return bool(abs(price.get(column) or 0) > 1e-12 * abs(price["premium"]))


def _modifying(price: Row) -> list[Step]:
    expected, loading = price["expected_rate"], price["premium"] - price["expected_rate"]
    found = [
        Step("Tariff", price["tariff"], True),
        Step("Own experience", expected - price["tariff"]),
    ]
    if abs(loading) > 1e-12 * expected:
        found += [Step("Expected losses", expected, True), Step("Safety loading", loading)]
    return found


def _blending(price: Row) -> list[Step]:
    has_own, start = price["h_bar"] is not None, _start(price)
    found = [Step("Own experience" if has_own else start.title(), price["own_experience"], True)]
    if has_own or moves(price, "credibility_effect"):
        name = f"Towards the {start}" if price["is_blend"] else "Credibility model"
        found.append(Step(name, price["credibility_effect"]))
    if moves(price, "balance_effect"):
        found.append(Step("Balancing", price["balance_effect"]))
    return found


def _start(price: Row) -> str:
    return "tariff" if price["on_tariff"] else "collective"


def sentence(price: Row, method: str, rate: Style, baseline: str = "the prior rate") -> str:
    balanced = " after balancing" if moves(price, "balance_effect") else ""
    origin = _modified(price, rate) if price["is_modified"] else _origin(price, method, rate)
    premium = f"a credibility rate of {rate(price['premium'])}{balanced}"
    return f"{origin} {premium}; {_charge(price, rate, baseline)}."


def _modified(price: Row, rate: Style) -> str:
    tariff = f"The tariff expects losses of {rate(price['tariff'])}"
    is_loaded = abs(price["premium"] - price["expected_rate"]) > 1e-12 * price["premium"]
    gives = "With the safety loading that gives" if is_loaded else "That gives"
    if price["h_bar"] is None:
        return f"{tariff}, and this contract has no experience of its own yet. {gives}"
    return (
        f"{tariff}. Over {counted(price['periods'], 'period')} this contract's experience ran at "
        f"{FACTOR(price['h_bar'] / price['collective'])} times the tariff, and counts for "
        f"{SHARE(price['z'])}, so its experience modifier is {FACTOR(price['modifier'])}. {gives}"
    )


def _origin(price: Row, method: str, rate: Style) -> str:
    collective = f"the {_start(price)} rate of {rate(price['collective'])}"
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


def _charge(price: Row, rate: Style, baseline: str) -> str:
    if price["charged_rate"] is None:
        return "this run gives no rate to charge"
    named = dict(_WORDS)
    if (z := price["overriding_z"]) is not None:
        named["override_effect"] += f" that counts its own experience for {SHARE(z)}"
    causes = [words for column, words in named.items() if moves(price, column)]
    verb = "is" if price["in_force"] else "on renewal would be"
    charge = f"that {verb} the charged rate"
    if causes:
        listed = " and ".join(filter(None, [", ".join(causes[:-1]), causes[-1]]))
        charge = f"with {listed}, the charged rate {verb} {rate(price['charged_rate'])}"
    if not (price["in_force"] or price["overridden"]):
        return f"{charge}, before any rebalancing or rate cap"
    return charge if price["change"] is None else f"{charge}, {move(price['change'])} {baseline}"


def move(change: float) -> str:
    """To go before what it changed from."""
    size = SHARE(abs(change))
    return (
        "about the same as" if size == SHARE(0) else f"{'up' if change > 0 else 'down'} {size} on"
    )
