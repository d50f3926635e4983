"""Linear credibility premiums, against the papers' examples and weighted least squares."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from credcore import InputError, Principle
from credcore.known import RiskTypes, conjugate_premium
from support import expected

PRIOR = {"a": 0.5, "b": 0.3, "c": 0.2}
LOSSES = {"a": {0: 0.7, 1: 0.2, 5: 0.1}, "b": {0: 0.4, 1: 0.3, 5: 0.3}, "c": {0: 0.2, 2: 0.8}}


def on_a_grid(thetas, weights, losses, density, principle):
    """Return risk types that approximate a continuous prior and loss density on a grid."""
    rows = {
        theta: dict(zip(losses, density(theta) / density(theta).sum(), strict=True))
        for theta in thetas
    }
    return RiskTypes(dict(zip(thetas, weights / weights.sum(), strict=True)), rows, principle)


@pytest.mark.parametrize("n", [20, 100])
def test_linear_credibility_reproduces_table_1_of_wen_mei_and_zheng(n):
    table = expected("table1")[f"n={n}"]
    nodes, weights = special.roots_sh_legendre(80)
    shown = [row["theta"] for row in table["rows"]]
    types = on_a_grid(
        [*nodes, *shown],
        np.append(weights, [0, 0, 0]),
        [0, 1],
        lambda theta: np.array([1 - theta, theta]),
        Principle(lambda x: (0.2 * x).exp(), lambda x: x * x + 1),
    )
    linear = types.linear_credibility(n)
    assert types.collective_premium() == pytest.approx(table["H"], rel=1e-9)
    for name in "wuqpz":
        assert getattr(linear, name) == pytest.approx(table[name], rel=1e-9, abs=0)
    premiums = np.array([linear.premium([1] * ones + [0] * (n - ones)) for ones in range(n + 1)])
    for row in table["rows"]:
        chances = stats.binom.pmf(range(n + 1), n, row["theta"])
        mean = chances @ premiums
        sd = math.sqrt(chances @ (premiums - mean) ** 2)
        found = types.individual_premiums()[row["theta"]], mean, sd
        assert found == pytest.approx((row["risk_premium"], row["mean"], row["sd"]), rel=1e-9)


def normal_example():
    """Return Gerber's normal example: types, history, conjugate premium and his formula's value."""
    nodes, weights = special.roots_hermitenorm(60)
    x = np.arange(-25, 45.1, 0.5)
    types = on_a_grid(10 + nodes, weights, x, lambda t: stats.norm.pdf(x, t, 2), "esscher:0.2")
    history, given = [9, 12.5, 11], {"prior_mean": 10, "prior_sd": 1, "sd": 2}
    by_gerbers_10 = (4 * 10 + 32.5) / 7 + (4 / 7 + 4) * 0.2
    return (
        types,
        history,
        conjugate_premium("normal", history, "esscher:0.2", **given),
        by_gerbers_10,
    )


def poisson_example():
    """Return Gerber's Poisson example, in the same form as `normal_example`."""
    nodes, weights = special.roots_genlaguerre(60, 0.5)
    x = np.arange(120)
    types = on_a_grid(nodes / 10, weights, x, lambda t: stats.poisson.pmf(x, t), "esscher:0.3")
    history, given = [0, 2, 0, 1], {"prior_shape": 1.5, "prior_rate": 10}
    by_gerbers_16 = 4.5 * math.exp(0.3) / (15 - math.exp(0.3))
    return (
        types,
        history,
        conjugate_premium("poisson", history, "esscher:0.3", **given),
        by_gerbers_16,
    )


@pytest.mark.parametrize("example", [normal_example, poisson_example])
def test_gerbers_linear_premium_is_the_exact_bayes_premium_in_his_examples(example):
    types, history, closed_form, by_hand = example()
    general = types.linear_credibility(len(history), "mean").premium(history)
    found = [general, types.bayes_premium(history), closed_form.premium]
    assert found == pytest.approx([by_hand] * 3, rel=1e-9)
    assert closed_form.collective == pytest.approx(types.collective_premium(), rel=1e-9)


def outcomes(periods, h):
    """Yield every history and next loss, with its weight in the loss function (2.2)."""
    for name, chances in LOSSES.items():
        for *history, following in product(chances, repeat=periods + 1):
            chance = PRIOR[name] * math.prod(chances[x] for x in (*history, following))
            yield np.array(history), following, chance * h(following)


def esscher_h(x):
    return np.exp(0.3 * x)


def recent_first(x):
    return x @ [1, 2, 4]


@pytest.mark.parametrize(
    ("principle", "h", "options", "g"),
    [
        ("esscher:0.3", esscher_h, {}, lambda x: np.average(x, weights=esscher_h(x))),
        ("esscher:0.3", esscher_h, {"statistic": "mean"}, np.mean),
        ("esscher:0.3", esscher_h, {"statistic": recent_first}, recent_first),
        ("net", lambda x: 1, {"statistic": np.median, "ignores_order": True}, np.median),
        ("modified-variance", lambda x: x, {}, lambda x: x @ x / x.sum() if x.any() else np.nan),
    ],
)
def test_the_premium_is_the_weighted_least_squares_line(principle, h, options, g):
    linear = RiskTypes(PRIOR, LOSSES, principle).linear_credibility(3, **options)
    rows = np.array([(g(history), y, weight) for history, y, weight in outcomes(3, h)])
    statistic, following, weight = rows[~np.isnan(rows[:, 0])].T
    line = np.polyfit(statistic, following, 1, w=np.sqrt(weight))
    assert linear.z == pytest.approx(line[0], rel=1e-9)
    assert linear.premium([5, 0, 1]) == pytest.approx(np.polyval(line, g(np.array([5, 0, 1]))))


def test_an_undefined_h_bar_gets_the_bayes_premium_given_that_it_is_undefined():
    linear = RiskTypes(PRIOR, LOSSES, "modified-variance").linear_credibility(3)
    free = [(y, weight) for history, y, weight in outcomes(3, lambda x: x) if not history.any()]
    following, weight = np.array(free).T
    premium = pytest.approx(np.average(following, weights=weight))
    assert linear.premium([0, 0, 0]) == premium
    assert linear.homogeneous_premiums([[0, 0, 0], [0, 1, 5]])[0] == premium


def test_homogeneous_premiums_follow_equation_4_10_with_the_parameters_of_table_1():
    table = expected("table1")["n=20"]
    types = on_a_grid(
        *special.roots_sh_legendre(30),
        [0, 1],
        lambda theta: np.array([1 - theta, theta]),
        {"v": "exp(0.2 * x)", "h": "x * x + 1"},
    )
    h_bar = np.array([1, math.exp(0.2)])
    by_hand = table["z"] * h_bar + (table["H"] / table["w"] - table["z"]) * h_bar.mean()
    premiums = types.linear_credibility(20).homogeneous_premiums([[0] * 20, [1] * 20])
    assert premiums == pytest.approx(by_hand, rel=1e-9)


def test_a_constant_statistic_gets_no_credibility():
    losses = {name: {0: 1 - chance, 0.7: chance} for name, chance in PRIOR.items()}
    linear = RiskTypes(PRIOR, losses, "kamps:1").linear_credibility(7)
    assert (linear.z, linear.premium([0.7] * 7)) == (0, pytest.approx(0.7))


def test_the_mean_needs_no_enumeration():
    types = RiskTypes(PRIOR, LOSSES)
    assert types.linear_credibility(10**6, "mean").z == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "periods must be"),
        ((2.5,), "periods must be"),
        ((2, "median"), "statistic is 'h_bar', 'mean' or a function"),
        ((500,), "too many to enumerate"),
        ((10**12,), "too many to enumerate"),
        ((11, max), "ignores_order=True"),
        ((2, lambda x: math.nan), "must return a finite number"),
        ((2, lambda x: x), "must return a finite number"),
        ((2, lambda x: None), "undefined for every possible history"),
    ],
)
def test_an_unusable_statistic_or_length_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        RiskTypes(PRIOR, LOSSES).linear_credibility(*arguments)


def test_histories_that_the_parameters_do_not_cover_are_refused():
    types = RiskTypes(PRIOR, LOSSES, "modified-variance")
    with pytest.raises(InputError, match="for 2 periods, but the history has 3"):
        types.linear_credibility(2).premium([0, 1, 5])
    with pytest.raises(InputError, match="needs a history whose statistic is defined"):
        types.linear_credibility(2).homogeneous_premiums([[0, 0]])
    with pytest.raises(InputError, match="divides by w"):
        types.linear_credibility(2, lambda x: 0).homogeneous_premiums([[0, 1]])
    with pytest.raises(InputError, match="undefined for this history"):
        RiskTypes({"a": 1}, {"a": {1: 1}}, "cte:0").linear_credibility(1).premium([0])
