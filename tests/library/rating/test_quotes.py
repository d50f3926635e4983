"""Tests of quotes from a fit. Nothing is refitted, so a fitted contract gets its own premium."""

import pickle

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from credcore.methods import METHODS

LOADED = {"bootstrap", "calibrated", "gerber", "dynamic"}
ADJUSTMENTS = {"trend": 0.05, "development": {2024: 1.2}, "claim_cap": 300}


@pytest.fixture(scope="module")
def book():
    random = np.random.default_rng(3)
    rows, claims = [], []
    for n in range(40):
        level = random.gamma(4, 0.25) * (1 + n % 2)
        for year in range(2020 + n % 3 // 2, 2025):
            exposure = random.uniform(5, 20)
            rows.append((f"c{n}", year, exposure, "ab"[n % 2], "xy"[n // 20]))
            sizes = random.gamma(1, 100, random.poisson(0.3 * exposure * level))
            claims += [(f"c{n}", year, size) for size in sizes]
    return (
        pl.DataFrame(rows, ["contract", "period", "exposure", "kind", "line"], orient="row"),
        pl.DataFrame(claims, ["contract", "period", "loss"], orient="row"),
    )


@pytest.fixture(scope="module")
def fit(book):
    return credcore.fit(book[0], "net", "dynamic", claims=book[1], factors=["kind"])


@pytest.mark.parametrize("method", METHODS)
def test_a_contract_quoted_on_its_own_history_gets_its_premium(book, method):
    principle = "esscher:loading=0.1" if method in LOADED else "net"
    settings = {"segment": "line", "factors": ["kind"], "adjustments": ADJUSTMENTS}
    fit = credcore.fit(book[0], principle, method, claims=book[1], **settings)
    some = pl.col("contract").is_in(["c2", "c31"])
    quoted = fit.quote(*(frame.filter(some) for frame in book))
    for name in ("z", "premium", "expected_rate"):
        assert_allclose(quoted[name], fit.premiums.filter(some)[name], rtol=1e-9, err_msg=name)


def test_a_newer_claim_counts_as_the_credibility_formula_says(book):
    fit = credcore.fit(book[0], "net", "buhlmann-straub", claims=book[1])
    rows, claims, own = (frame.filter(contract="c5") for frame in (*book, fit.premiums))
    late = pl.DataFrame([("c5", 2024, 1000.0)], claims.schema, orient="row")
    premium = fit.quote(rows, pl.concat([claims, late]))["premium"].item()
    assert premium == pytest.approx((own["premium"] + own["z"] * 1000 / own["exposure"]).item())


def test_new_business_pays_its_tariff_even_from_a_fit_that_was_saved(fit):
    new = pl.DataFrame({"contract": ["n1", "n2"], "exposure": 10.0, "kind": ["a", "b"]})
    quoted = pickle.loads(pickle.dumps(fit)).quote(new)
    relativity = dict(fit.tariff.select("level", "relativity").rows())
    assert quoted["z"].to_list() == [0, 0]
    assert quoted["premium"][1] / quoted["premium"][0] == pytest.approx(
        relativity["b"] / relativity["a"]
    )


def test_a_level_that_the_fit_never_saw_is_a_warning(fit):
    with pytest.warns(credcore.CredibilityWarning, match="zeppelin"):
        fit.quote(pl.DataFrame({"contract": ["n"], "exposure": 1.0, "kind": "zeppelin"}))


def test_losses_of_the_period_priced_are_left_out_with_a_warning(book, fit):
    rows = book[0].filter(contract="c5")
    rows = pl.concat([rows, rows.tail(1).with_columns(period=pl.col("period") + 1)])
    late = pl.DataFrame([("c5", 2025, 777.0)], book[1].schema, orient="row")
    with pytest.warns(credcore.CredibilityWarning, match="777.00 lie outside"):
        fit.quote(rows, late)
