"""Frequency and severity premiums from a known prior."""

import math

import numpy as np
import pytest

from credcore import InputError
from credcore.known import dependent_frequency_severity, frequency_severity

# The discussion gives only the two ratios, so the means are ours.
HEWITT = {
    "frequency_mean": 0.1,
    "frequency_between": 0.1 / 30.1,
    "severity_mean": 2000,
    "severity_between": 10_000,
    "severity_within": 549_000,
}
TYPES = {
    "prior": [0.6, 0.4],
    "frequencies": [0.2, 0.9],
    "severity_means": [4, 10],
    "severity_variances": [16, 100],
}


def test_frequency_and_severity_get_the_credibilities_of_hewitts_example():
    result = frequency_severity([1000] * 10, 5, **HEWITT)
    assert (result.frequency.z, result.severity.z) == pytest.approx((5 / 35.1, 10 / 64.9))
    assert result.premium == pytest.approx((3.01 + 10) / 35.1 * (109_800 + 10_000) / 64.9)


def test_ten_small_claims_cost_more_than_one_large_one():
    many, one = (frequency_severity(c, 5, **HEWITT).premium for c in ([1000] * 10, [10_000]))
    assert many > 2 * one


def test_without_claims_only_the_frequency_moves():
    assert frequency_severity([], 5, **HEWITT).premium == pytest.approx(3.01 / 35.1 * 2000)
    assert frequency_severity([], 0, **HEWITT).premium == pytest.approx(200)


def test_risks_that_do_not_differ_pay_the_collective():
    alike = HEWITT | {"frequency_between": 0, "severity_between": 0}
    assert frequency_severity([9000], 1, **alike).premium == pytest.approx(200)


def test_the_dependent_premium_is_the_regression_on_simulated_risks_with_that_count():
    rng = np.random.default_rng(1)
    kind = rng.choice(2, 1_000_000, p=TYPES["prior"])
    lam, mu = np.take(TYPES["frequencies"], kind), np.take(TYPES["severity_means"], kind)
    has_two = rng.poisson(3 * lam) == 2
    lam, mu = lam[has_two], mu[has_two]
    line = np.polyfit(rng.exponential(mu, (2, len(mu))).mean(axis=0), lam * mu, 1)
    result = dependent_frequency_severity([5, 19], 3, **TYPES)
    assert (result.slope, result.premium) == pytest.approx(
        (line[0], np.polyval(line, 12)), rel=0.02
    )


def test_an_independent_joint_prior_gives_bayes_frequency_times_buhlmann_severity():
    result = dependent_frequency_severity(
        [30, 50],
        1,
        prior=[0.25] * 4,
        frequencies=[1, 1, 2, 2],
        severity_means=[10, 30, 10, 30],
        severity_variances=[200] * 4,
    )
    odds_of_two = 4 / math.e
    assert result.premium == pytest.approx((1 + 2 * odds_of_two) / (1 + odds_of_two) * 30)


def test_without_claims_the_dependent_premium_is_the_bayes_premium():
    first, second = 0.6 * math.exp(-0.6), 0.4 * math.exp(-2.7)
    result = dependent_frequency_severity([], 3, **TYPES)
    assert result.premium == pytest.approx((first * 0.8 + second * 9) / (first + second))


@pytest.mark.parametrize(
    ("claims", "exposure", "change", "message"),
    [
        ([100], 0, {}, "exposure must be above 0"),
        ([], -1, {}, "exposure"),
        ([-100], 1, {}, "claims must hold only numbers of 0 or more"),
        ([100], 1, {"severity_between": -1}, "severity_between"),
    ],
)
def test_faulty_experience_or_constants_are_refused(claims, exposure, change, message):
    with pytest.raises(InputError, match=message):
        frequency_severity(claims, exposure, **HEWITT | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequencies": [1]}, "have 2, 1, 2 and 2"),
        ({"frequencies": [0, 0]}, "frequency of 0"),
        ({"frequencies": [0.9, 0.1]}, "premium is negative"),
        ({"prior": [0.6, 0.6]}, "sum to 1"),
    ],
)
def test_a_joint_prior_that_cannot_price_the_claims_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        dependent_frequency_severity([5000], 1, **TYPES | change)
