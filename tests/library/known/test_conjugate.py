"""Bayes premiums for conjugate priors, against actuar and Gerber's formulas."""

import math

import pytest

from credcore import InputError
from credcore.known import conjugate_premium, pareto_shape
from support import expected

CASES = {case["likelihood"].replace(" ", "-"): case for case in expected("actuar")["conjugate"]}
PARETO = CASES.pop("pareto")
OUR_NAMES = {
    "shape": "prior_shape",
    "rate": "prior_rate",
    "mean": "prior_mean",
    "sd": "prior_sd",
    "shape1": "prior_alpha",
    "shape2": "prior_beta",
    "shape.lik": "shape",
    "sd.lik": "sd",
    "min": "minimum",
}
GAMMA = {"prior_shape": 3, "prior_rate": 3}
BETA = {"prior_alpha": 2, "prior_beta": 5}


def parameters(case):
    """Return the parameters of one of actuar's cases, under credcore's names."""
    names = OUR_NAMES | {"size": "trials" if case["likelihood"] == "binomial" else "successes"}
    return {names[name]: value for name, value in case["parameters"].items()}


@pytest.mark.parametrize(("likelihood", "case"), CASES.items())
def test_net_pairs_agree_with_actuar(likelihood, case):
    result = conjugate_premium(likelihood, case["history"], **parameters(case))
    assert (result.z, result.premium) == pytest.approx((case["z"], case["premium"]), rel=1e-9)


def test_the_pareto_shape_agrees_with_actuar():
    shape = pareto_shape(PARETO["history"], **parameters(PARETO))
    assert (shape.z, shape.posterior_mean) == pytest.approx(
        (PARETO["z"], PARETO["premium"]), rel=1e-9
    )


def test_expected_value_scales_the_net_premium():
    result = conjugate_premium("poisson", [5, 3, 0, 1, 1], "expected-value:0.2", **GAMMA)
    assert result.premium == pytest.approx(1.2 * 1.625)


def test_no_history_gives_the_collective_premium_of_gerbers_equation_14():
    result = conjugate_premium("poisson", [], "esscher:1", **GAMMA)
    assert (result.z, result.premium) == (0, pytest.approx(3 * math.e / (4 - math.e)))


@pytest.mark.parametrize(
    ("arguments", "given", "message"),
    [
        (("poisson", [1], f"esscher:{math.log(4)}"), GAMMA, "infinite"),
        (("poisson", [1], "esscher:1000"), GAMMA, "λ below 1.38629"),
        (("exponential", [1], "esscher:0.1"), GAMMA, "use RiskTypes"),
        (("poisson", [1], "kamps:0.1"), GAMMA, "use RiskTypes"),
        (("poison", [1]), GAMMA, "Did you mean 'poisson'"),
        (("pareto", [1]), GAMMA, "not a premium"),
        (("poisson", [1.5]), GAMMA, "whole numbers, but has 1.5"),
        (("exponential", [-1]), GAMMA, "0 or more, but has -1"),
        (("bernoulli", [2]), BETA, "up to 1, but has 2"),
        (("binomial", [5]), BETA | {"trials": 4}, "up to 4, but has 5"),
        (("binomial", [1]), BETA, "trials: this setting is required"),
        (("exponential", [1]), GAMMA | {"shape": 2}, "unknown setting 'shape'"),
        (("exponential", [1]), GAMMA | {"prior_shape": 1}, "prior_shape.*greater than 1"),
        (("geometric", [1]), BETA | {"prior_alpha": 0.5}, "prior_alpha.*greater than 1"),
        (("poisson", [1]), GAMMA | {"prior_rate": math.nan}, "prior_rate"),
    ],
)
def test_a_pair_with_no_premium_is_refused(arguments, given, message):
    with pytest.raises(InputError, match=message):
        conjugate_premium(*arguments, **given)


def test_a_claim_below_the_pareto_minimum_is_refused():
    with pytest.raises(InputError, match="2 or more, but has 1"):
        pareto_shape([1, 3], minimum=2, **GAMMA)
