"""The methods that use claim counts: `limited-fluctuation` and `frequency-severity`."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from library.methods.panels import awkward, balanced, column, kinds, parameter, with_claims

LIMITED, FREQUENCY_SEVERITY = "limited-fluctuation", "frequency-severity"
COUNTED, CLAIMS = with_claims(awkward(0, contracts=60))
SOURCES = {"singly": {"claims": CLAIMS}, "counted": {"claim_count": "count"}}


def from_sizes(sizes):
    """Return cells of exposure 1 and their claims, from each contract's claim sizes by period."""
    rows = [
        (contract, period, float(amount))
        for contract, periods in enumerate(sizes, 1)
        for period, amounts in enumerate(periods, 1)
        for amount in amounts
    ]
    claims = pl.DataFrame(rows, ["contract", "period", "loss"], orient="row")
    count = np.ravel([[len(amounts) for amounts in periods] for periods in sizes])
    return balanced([list(map(sum, periods)) for periods in sizes], 1).with_columns(
        count=count
    ), claims


@pytest.mark.parametrize(
    ("options", "standard"),
    [({}, 1082), ({"probability": 0.95}, 1537), ({"probability": 0.99, "tolerance": 0.1}, 663)],
)
def test_the_square_root_rule_uses_the_tabulated_standards(options, standard):
    frame = balanced([[1, 3], [4, 4], [0, 0]], [[1], [2], [1]])
    frame = frame.with_columns(count=np.array([100, 170, 900, 900, 0, 0]))
    fit = credcore.fit(frame, method=LIMITED, claim_count="count", **options)
    z = (270 / standard) ** 0.5
    assert parameter(fit, "standard") == pytest.approx(standard, abs=0.5)
    assert_allclose(column(fit, "z"), [z, 1, 0], 1e-3)
    assert_allclose(column(fit, "premium"), [2 * z + 2.5 * (1 - z), 4, 2.5], 1e-3)


@pytest.mark.parametrize("principle", ["net", "expected-value:0.5"])
def test_severity_raises_the_standard_by_the_squared_coefficient_of_variation(principle):
    fit = credcore.fit(COUNTED, principle, LIMITED, claims=CLAIMS, severity=True)
    cv_squared = CLAIMS["loss"].var() / CLAIMS["loss"].mean() ** 2
    assert parameter(fit, "standard") == pytest.approx(1082.217 * (1 + cv_squared), rel=1e-6)


def buhlmann_straub(y, volume, within):
    """Return the Bühlmann–Straub k and collective premium, by the textbook formulas."""
    mean, total = np.average(y, weights=volume), volume.sum()
    between = (volume @ (y - mean) ** 2 - (len(y) - 1) * within) / (total - volume @ volume / total)
    return within / between, np.average(y, weights=volume / (volume + within / between))


@pytest.mark.parametrize("source", SOURCES)
def test_frequency_severity_is_gerbers_product(source):
    totals = COUNTED.group_by("contract").sum().sort("contract")
    t, n, loss = (totals[name].to_numpy() for name in ("exposure", "count", "loss"))
    mean_claim = loss / np.maximum(n, 1)
    sizes = (
        CLAIMS.with_columns(count=1) if source == "singly" else COUNTED.filter(pl.col("count") > 0)
    )
    scatter = sum(
        count * (amount / count - mean_claim[contract - 1]) ** 2
        for contract, amount, count in sizes.select("contract", "loss", "count").rows()
    )
    within = scatter / (sizes.height - np.count_nonzero(n))
    k1, k = buhlmann_straub(n / t, t, n.sum() / t.sum())
    k2, m = buhlmann_straub(mean_claim[n > 0], n[n > 0], within)
    z1, z2 = t / (t + k1), n / (n + k2)

    fit = credcore.fit(COUNTED, "expected-value:0.5", FREQUENCY_SEVERITY, **SOURCES[source])
    assert_allclose(column(fit, "z_frequency"), z1)
    assert_allclose(column(fit, "z_severity"), z2)
    wanted = ((1 - z1) * k + z1 * n / t) * ((1 - z2) * m + z2 * mean_claim)
    assert_allclose(column(fit, "premium"), 1.5 * wanted)


def test_ten_claims_of_1000_do_not_price_like_one_of_10000():
    others = [[[500, 9000], [12000]], [[], [2000]], [[300] * 4, [15000]], [[], []]]
    frame, claims = from_sizes([[[1000] * 5] * 2, [[10_000], []], *others])
    many, one = column(credcore.fit(frame, method=FREQUENCY_SEVERITY, claims=claims), "premium")[:2]
    by_totals = column(credcore.fit(frame, method="buhlmann-straub"), "premium")
    assert by_totals[0] == by_totals[1]
    assert many > one


@pytest.mark.parametrize("decay", [1, 0.6])
@pytest.mark.parametrize("source", SOURCES)
def test_the_true_structure_is_recovered_with_or_without_decay(source, decay):
    frame, claims = with_claims(balanced(np.zeros((20_000, 5)), 0.8))
    settings = {"claims": claims} if source == "singly" else SOURCES[source]
    settings = settings | {"adjustments": {"decay": decay}}
    fit = credcore.fit(frame, method=FREQUENCY_SEVERITY, **settings)
    for name in ("frequency", "severity"):
        assert parameter(fit, f"mean_{name}") == pytest.approx(1, rel=0.02)
        assert parameter(fit, f"between_{name}") == pytest.approx(0.25, rel=0.1)
    limited = credcore.fit(frame, method=LIMITED, severity=True, **settings)
    # Counts alone take a cell's claims as independent, though they share their contract's mean.
    wanted = 0.875 if source == "singly" else 0.625 + 0.25 * 0.8 / (1 - 1.2**-4)
    assert parameter(limited, "cv_squared") == pytest.approx(wanted, rel=0.05)


def test_losses_of_a_contract_with_no_counted_claim_are_reported():
    frame = COUNTED.with_columns(pl.col("count") * (pl.col("contract") != CLAIMS["contract"][0]))
    fit = credcore.fit(frame, method=FREQUENCY_SEVERITY, claim_count="count")
    (finding,) = (f for f in fit.findings if f.kind == "loss-without-claim")
    assert finding.amount == pytest.approx(
        CLAIMS.filter(contract=CLAIMS["contract"][0])["loss"].sum()
    )


def test_contracts_with_claims_in_only_one_period_need_claims_listed_singly():
    frame, claims = from_sizes([[[1, 5], []], [[], [2, 9, 4]]])
    fit = credcore.fit(frame, method=FREQUENCY_SEVERITY, claims=claims)
    assert parameter(fit, "within_severity") == pytest.approx((8 + 26) / 3)
    assert "no-between-variance" in kinds(fit)
    with pytest.raises(credcore.InputError, match="different periods"):
        credcore.fit(frame, method=FREQUENCY_SEVERITY, claim_count="count")


@pytest.mark.parametrize("method", [LIMITED, FREQUENCY_SEVERITY])
def test_a_portfolio_without_claim_counts_is_refused(method):
    with pytest.raises(credcore.InputError, match="needs claim counts"):
        credcore.fit(COUNTED, method=method)
