"""The build-up of a contract's rate, as waterfall steps and as sentences, under any method."""

from credcore.findings import plural
from credcore.rating import STEP_LABELS
from credcore_reports.content import Row, WaterfallStep
from credcore_reports.formats import FACTOR, SHARE, Style

# What each step after the credibility rate is called in a chart, and in a sentence.
_LABELS = {"floor_effect": "Floor at 0", **STEP_LABELS}
_WORDS = {
    "floor_effect": "a floor at 0",
    "expense_effect": "expenses",
    "modifier_effect": "the bounds on the modifier",
    "override_effect": "a reviewer's override",
    "rebalance_effect": "rebalancing across the portfolio",
    "cap_effect": "the cap on rate changes",
    "minimum_effect": "the minimum premium",
}


def rate_steps(price: Row) -> list[WaterfallStep]:
    """Return the waterfall from the tariff or the contract's own experience to its charged rate."""
    found = _modifier_steps(price) if price["is_modified"] else _blend_steps(price)
    later = rating_steps(price)
    if price["charged_rate"] is None or later:
        found.append(WaterfallStep("Credibility rate", price["premium"], True))
    if price["charged_rate"] is None:
        return found
    indicating = sum(has_effect(price, column) for column in ("floor_effect", "expense_effect"))
    if 0 < indicating < len(later):
        later.insert(indicating, WaterfallStep("Indicated", price["indicated_rate"], True))
    last = "Charged" if price["in_force"] else "If renewed"
    return [*found, *later, WaterfallStep(last, price["charged_rate"], True)]


def rating_steps(price: Row) -> list[WaterfallStep]:
    """Return the waterfall steps, such as expenses and caps, from credibility premium to price.

    Steps that did not change the contract's rate are left out.
    """
    return [
        WaterfallStep(name, price[column])
        for column, name in _LABELS.items()
        if has_effect(price, column)
    ]


def has_effect(price: Row, column: str) -> bool:
    """Return whether the rate adjustment in `price[column]` is larger than rounding error."""
    return bool(abs(price.get(column) or 0) > 1e-12 * abs(price["premium"]))


def _modifier_steps(price: Row) -> list[WaterfallStep]:
    """Return the first steps of a rate's waterfall: the tariff, own experience and safety loading.

    These steps suit a method that prices as tariff × experience modifier × loading.
    """
    expected, loading = price["expected_rate"], price["premium"] - price["expected_rate"]
    tariff = price["tariff"]
    found = [
        WaterfallStep("Tariff", tariff, True),
        WaterfallStep("Own experience", expected - tariff),
    ]
    if abs(loading) > 1e-12 * expected:
        found += [
            WaterfallStep("Expected losses", expected, True),
            WaterfallStep("Safety loading", loading),
        ]
    return found


def _blend_steps(price: Row) -> list[WaterfallStep]:
    """Return the first steps of a rate's waterfall, for a method that blends two rates.

    The two are the contract's own experience and the collective premium.
    """
    has_own, start = price["h_bar"] is not None, _complement_name(price)
    found = [
        WaterfallStep("Own experience" if has_own else start.title(), price["own_experience"], True)
    ]
    if has_own or has_effect(price, "credibility_effect"):
        name = f"Towards the {start}" if price["is_blend"] else "Credibility model"
        found.append(WaterfallStep(name, price["credibility_effect"]))
    if has_effect(price, "balance_effect"):
        found.append(WaterfallStep("Balancing", price["balance_effect"]))
    return found


def _complement_name(price: Row) -> str:
    """Return the name of the complement of credibility: "tariff" or "collective"."""
    return "tariff" if price["on_tariff"] else "collective"


def explain_rate(price: Row, method: str, rate: Style, baseline: str = "the prior rate") -> str:
    """Return a few sentences that explain how the contract's rate was reached.

    `baseline` is the phrase for the earlier rate with which the new one is compared.
    """
    balanced = " after balancing" if has_effect(price, "balance_effect") else ""
    if price["is_modified"]:
        origin = _modifier_opening(price, rate)
    else:
        origin = _blend_opening(price, method, rate)
    premium = f"a credibility rate of {rate(price['premium'])}{balanced}"
    return f"{origin} {premium}. {_charge_sentence(price, rate, baseline)}."


def _modifier_opening(price: Row, rate: Style) -> str:
    """Return the first words of a rate's explanation, for a method with an experience modifier.

    The text stops in mid-sentence, and the caller continues it with "a credibility rate of ...".
    """
    tariff = f"The tariff gives expected losses of {rate(price['tariff'])}"
    is_loaded = abs(price["premium"] - price["expected_rate"]) > 1e-12 * price["premium"]
    gives = "With the safety loading, that gives" if is_loaded else "That gives"
    if price["h_bar"] is None:
        return f"{tariff}, and this contract has no experience of its own yet. {gives}"
    return (
        f"{tariff}. Over {plural(price['periods'], 'period')}, this contract's experience was "
        f"{FACTOR(price['h_bar'] / price['collective'])} times the tariff. It has a credibility of "
        f"{SHARE(price['z'])}, so the experience modifier is {FACTOR(price['modifier'])}. {gives}"
    )


def _blend_opening(price: Row, method: str, rate: Style) -> str:
    """Return the first words of a rate's explanation, for a blend of own and collective experience.

    The text stops in mid-sentence, and the caller continues it with "a credibility rate of ...".
    """
    collective = f"the {_complement_name(price)} rate of {rate(price['collective'])}"
    if price["periods"] == 0:
        return f"This contract has no experience of its own yet, so {collective} gives"
    if price["h_bar"] is None:
        return f"None of its periods has any weight under this principle, so {collective} leads to"
    own = f"own experience of {rate(price['h_bar'])} over {plural(price['periods'], 'period')}"
    if price["is_blend"] and price["z"] == 1:
        return f"This contract's {own} is fully credible, giving"
    if price["is_blend"]:
        weight = SHARE(price["z"])
        return f"This contract's {own} has a weight of {weight}, and {collective} the rest, giving"
    return f"From this contract's {own} and {collective}, the {method} method estimates"


def _charge_sentence(price: Row, rate: Style, baseline: str) -> str:
    """Return a sentence (no full stop) on how the credibility premium became the charged rate."""
    if price["charged_rate"] is None:
        return "This run gives no rate to charge"
    named = dict(_WORDS)
    if (z := price["overriding_z"]) is not None:
        named["override_effect"] += f" that sets the credibility to {SHARE(z)}"
    causes = [words for column, words in named.items() if has_effect(price, column)]
    verb = "is" if price["in_force"] else "on renewal would be"
    charge = f"That {verb} the charged rate"
    if causes:
        listed = " and ".join(filter(None, [", ".join(causes[:-1]), causes[-1]]))
        charge = f"After {listed}, the charged rate {verb} {rate(price['charged_rate'])}"
    if not (price["in_force"] or price["overridden"]):
        return f"{charge}, before any rebalancing or rate cap"
    if price["change"] is None:
        return charge
    return f"{charge}, {change_phrase(price['change'])} {baseline}"


def change_phrase(change: float) -> str:
    """Return a phrase such as "up 5.0% on", to go before words such as "last year's rate"."""
    size = SHARE(abs(change))
    direction = "up" if change > 0 else "down"
    return "about the same as" if size == SHARE(0) else f"{direction} {size} on"
