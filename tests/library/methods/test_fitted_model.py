"""A fitted model gives the same prices after it is saved as JSON and read back."""

from dataclasses import replace

import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import credcore
from credcore.portfolio import Bucket
from credcore.saved import from_json, to_json
from library.books import FACTORS, book
from library.tariff.test_methods_on_a_tariff import CASES


def model_and_fit(method, principle, **settings):
    """Return a model that has been through JSON, and the fit that it should match."""
    frame = book(80).with_columns(group=pl.col("contract") % 7, line=pl.col("contract") % 2)
    frame = frame.filter((pl.col("contract") < 78) | (pl.col("period") == 6))
    levels = ["group"] if method == "hierarchical" else []
    fit = credcore.fit(
        frame,
        principle,
        method,
        claim_count="count",
        levels=levels,
        segment="line",
        factors=FACTORS,
        **settings,
    )
    return from_json(to_json(fit._model)), fit


@pytest.mark.parametrize(("method", "principle"), [*CASES, ("dynamic", {"v": "x", "h": "x + 9"})])
def test_a_restored_model_gives_the_premiums_of_its_fit(method, principle):
    settings = {} if method == "dynamic" else {"adjustments": {"decay": 0.8}}
    model, fit = model_and_fit(
        method, principle, balance=bool(settings) and principle == "net", **settings
    )
    again = model.price(fit._portfolio)
    assert_frame_equal(again, fit.premiums.select(again.columns), rel_tol=1e-12)


@pytest.mark.parametrize("method", ["dynamic", "bootstrap"])
def test_a_contracts_period_weights_add_up_to_its_own_experience(method):
    model, fit = model_and_fit(method, "esscher:0.002")
    cells = fit._portfolio.buckets[0].load().filter(row=0)
    alone = replace(
        fit._portfolio, contracts=fit._portfolio.contracts[:1], buckets=(Bucket(lambda: cells, 1),)
    )
    periods = model.period_weights(alone)
    assert periods["period"].to_list() == [1, 2, 3, 4, 5]
    assert periods["weight"].min() > 0
    sums = periods["weight"].sum(), periods["weight"].dot(periods["experience"])
    assert_allclose(sums, [1, fit.premiums["h_bar"][0]], 1e-12)
