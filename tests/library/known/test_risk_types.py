"""Bayes and Bühlmann premiums for a finite set of risk types."""

import math

import pytest

from credcore import InputError, Principle
from credcore.known import RiskTypes

PRIOR = {"good": 0.75, "bad": 0.25}
LOSSES = {"good": {0: 0.7, 1: 0.2, 2: 0.1}, "bad": {0: 0.5, 1: 0.3, 2: 0.2}}
SAFE_OR_RISKY = {"safe": 0.5, "risky": 0.5}, {"safe": {0: 0.5, 1: 0.5}, "risky": {0: 0.5, 4: 0.5}}


def test_the_good_and_bad_drivers_get_the_published_bayes_and_buhlmann_premiums():
    drivers = RiskTypes(PRIOR, LOSSES)
    buhlmann = drivers.buhlmann([0, 1])
    figures = drivers.bayes_premium([0, 1]), buhlmann.k, buhlmann.z, buhlmann.premium
    assert [round(figure, 4) for figure in figures] == [0.4789, 28.5926, 0.0654, 0.4766]


def test_the_posterior_and_individual_premiums_keep_their_labels_in_any_order():
    drivers = RiskTypes(PRIOR, dict(reversed(LOSSES.items())))
    assert drivers.posterior([0, 1]) == pytest.approx({"good": 14 / 19, "bad": 5 / 19})
    assert drivers.individual_premiums() == pytest.approx({"good": 0.4, "bad": 0.7})
    assert drivers.collective_premium() == pytest.approx(0.475)


@pytest.mark.parametrize(
    "principle",
    ["modified-variance", Principle(lambda x: x, lambda x: 7 * x), {"v": "x", "h": "x"}],
)
def test_a_loaded_bayes_premium_is_the_principle_of_the_predictive_distribution(principle):
    drivers = RiskTypes(PRIOR, LOSSES, principle)
    assert drivers.individual_premiums() == pytest.approx({"good": 0.6 / 0.4, "bad": 1.1 / 0.7})
    expected = (14 * 0.6 + 5 * 1.1) / (14 * 0.4 + 5 * 0.7)
    assert drivers.bayes_premium([0, 1]) == pytest.approx(expected)


@pytest.mark.parametrize(("principle", "factor"), [("expected-value:0.2", 1.2), ("esscher:1", 1)])
def test_buhlmann_is_net_unless_the_principle_is_expected_value(principle, factor):
    premium = RiskTypes(PRIOR, LOSSES, principle).buhlmann([0, 1]).premium
    assert premium == pytest.approx(factor * 0.4766, abs=1e-4)


def test_buhlmann_gives_no_credibility_to_identical_types_or_an_empty_history():
    alike = RiskTypes({"a": 0.3, "b": 0.7}, {"a": {0.1: 1}, "b": {0.1: 1}}).buhlmann([5])
    assert (alike.z, alike.k, alike.premium) == (0, math.inf, pytest.approx(0.1))
    assert RiskTypes(PRIOR, LOSSES).buhlmann([]).premium == pytest.approx(0.475)


def test_huge_weights_neither_overflow_nor_erase_the_small_type():
    losses = {"small": {0: 0.5, 10: 0.5}, "large": {0: 0.5, 1e6: 0.5}}
    types = RiskTypes({"small": 0.5, "large": 0.5}, losses, "esscher:0.1")
    small = 10 * math.e / (1 + math.e)
    assert types.individual_premiums() == pytest.approx({"small": small, "large": 1e6})
    assert types.bayes_premium([0, 10]) == pytest.approx(small)


def test_a_long_history_does_not_underflow():
    assert RiskTypes(PRIOR, LOSSES).bayes_premium([0, 1, 2] * 5000) == pytest.approx(0.7)


def test_a_type_with_no_weight_has_no_premium():
    types = RiskTypes(*SAFE_OR_RISKY, "cte:2")
    assert types.individual_premiums() == {"safe": None, "risky": 4}
    assert types.collective_premium() == 4
    with pytest.raises(InputError, match="After this history"):
        types.bayes_premium([1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"good": 0.7, "bad": 0.25}, LOSSES), "prior must sum to 1, not 0.95"),
        (({"good": 1.25, "bad": -0.25}, LOSSES), "0 or more, but has -0.25"),
        (({}, {}), "prior must sum to 1"),
        (([0.75, 0.25], LOSSES), "prior must be a dict"),
        (({"good": 1}, LOSSES), "'bad' must be in both"),
        ((PRIOR, LOSSES | {"bad": [0.5, 0.5]}), r"losses\['bad'\] must be a dict"),
        ((PRIOR, LOSSES | {"bad": {0: 0.5}}), "probabilities of 'bad' must sum to 1"),
        ((PRIOR, LOSSES | {"bad": {"many": 1}}), "losses of 'bad' must be a flat list"),
        ((PRIOR, LOSSES | {"bad": {math.inf: 1}}), "finite"),
        ((PRIOR, LOSSES | {"bad": {-1: 1}}, "modified-variance"), "is negative"),
        ((PRIOR, LOSSES, "cte:2"), "no weight to any possible loss"),
        ((PRIOR, LOSSES, "esscher:loading=0.1"), "give the parameter itself"),
    ],
)
def test_a_faulty_model_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        RiskTypes(*arguments)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ([0, 3], "some type can have, but has 3"),
        ([1, 4], "No single risk type"),
        ([0, None], "finite"),
        ([[0, 1]], "flat list"),
        (1, "flat list"),
    ],
)
def test_an_impossible_history_is_refused(history, message):
    with pytest.raises(InputError, match=message):
        RiskTypes(*SAFE_OR_RISKY).posterior(history)
