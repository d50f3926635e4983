"""Tests of the tariff's GLM, against glum and against the true relativities of simulated books."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import credcore
from credcore.tariff import design as designs
from credcore.tariff import design_matrix, glm
from credcore.tariff.design import Category, Curve, Design
from credcore.tariff.glm import irls
from library.books import FACTORS, KINDS, book, coming, dynamic
from library.methods.panels import column


@pytest.fixture(params=["dense", "sparse design", "sparse information"])
def storage(request, monkeypatch):
    if request.param != "dense":
        monkeypatch.setattr(designs, "_MAX_DENSE_ENTRIES", 0)
    if request.param == "sparse information":
        monkeypatch.setattr(design_matrix, "_MIN_SPARSE_ENTRIES", 0)
        monkeypatch.setattr(design_matrix, "_MAX_DENSITY", 1)
        monkeypatch.setattr(glm, "_CHOLESKY_SIZE", 0)


def test_with_the_same_penalty_the_coefficients_and_degrees_of_freedom_are_exact(storage):
    from glum import GeneralizedLinearRegressor

    rows = (
        book()
        .drop_nulls()
        .with_columns(
            pl.when(pl.col("contract") % 9 > 0).then("age"),
            zone=(pl.col("contract") % 40).cast(str),
        )
    )
    knots, zones = [5.0, 15, 30, 38], sorted(rows["zone"].unique())
    curve = Curve("age", "age", tuple(knots), 60, (0.1, 0.4, 0.3, 0.2))
    size = Curve("size", "exposure", (1.0, 6.0), 0, (0.5, 0.5))
    kind, zone = Category("kind", "kind", tuple(KINDS)), Category("zone", "zone", tuple(zones))
    design, variances = Design((kind, curve, size, zone)), np.array([0.5, 0.02, 0.1, 0.001])
    count, exposure = (rows[name].to_numpy() for name in ("count", "exposure"))
    start, matrix = np.zeros(design.size), design.matrix(rows)
    ours = irls(matrix, count, exposure, start, design.penalty(variances), 1e-9)

    age = rows["age"].to_numpy()
    hats = [np.nan_to_num(np.interp(age, knots, hat)) for hat in np.eye(4)]
    columns = [
        *(rows["kind"] == k for k in KINDS),
        *hats,
        np.isnan(age),
        *(np.interp(exposure, size.knots, hat) for hat in np.eye(2)),
        np.zeros(rows.height),
        *(rows["zone"] == z for z in zones),
    ]
    shapes = np.eye(3), curve.roughness(), size.roughness(), np.eye(40)
    penalty = block_diag(*(shape / v for shape, v in zip(shapes, variances, strict=True)))
    theirs = GeneralizedLinearRegressor(
        family="poisson", alpha=1 / exposure.sum(), l1_ratio=0, P2=penalty, gradient_tol=1e-12
    ).fit(np.column_stack(columns).astype(float), count / exposure, sample_weight=exposure)
    assert_allclose(ours.coefficients, [theirs.intercept_, *theirs.coef_], atol=1e-6)

    x = np.column_stack([np.ones(rows.height), *columns])
    information = x.T * (exposure * np.exp(x @ ours.coefficients)) @ x
    degrees = np.linalg.solve(information + block_diag(0, penalty), information).diagonal()
    found = ours.hessian.degrees_of_freedom()
    assert_allclose(
        *([each[span].sum() for span in design.spans] for each in (found, degrees)), 1e-6
    )


def relativities(fit, factor):
    return dict(fit.tariff.filter(factor=factor).select("level", "relativity").rows())


@pytest.mark.parametrize("method", ["dynamic", "bootstrap"])
def test_real_factors_are_found_and_a_useless_one_shrinks_to_nothing(method):
    frame = book(5000).with_columns(noise=(pl.col("contract") % 17).cast(pl.String))
    fit = credcore.fit(frame, method=method, factors=[*FACTORS, "noise"])
    kind, age = relativities(fit, "kind"), relativities(fit, "age")
    assert {name: kind[name] / kind["shop"] for name in KINDS} == pytest.approx(KINDS, rel=0.05)
    slope = np.polyfit([float(knot) for knot in age], np.log(list(age.values())), 1)[0]
    assert slope == pytest.approx(0.02, rel=0.12)
    assert_allclose(list(relativities(fit, "noise").values()), 1, 0.01)
    by_factor = fit.tariff.group_by("factor").agg(pl.sum("exposure", "actual", "expected"))
    past = frame.drop_nulls().select(pl.sum("exposure", "loss")).row(0)
    assert_allclose(by_factor.drop("factor"), [[*past, past[1]]] * 3, 1e-9)


def test_a_contracts_tariff_can_be_read_off_the_rating_table():
    frame = book()
    fit = credcore.fit(frame, method="buhlmann-straub", factors=FACTORS, manual_rate="manual")
    kind, age, rows = relativities(fit, "kind"), relativities(fit, "age"), coming(frame)
    curve = np.exp(np.interp(rows["age"], [float(k) for k in age], np.log(list(age.values()))))
    by_hand = (
        fit.structure["base_rate"][0] * rows["manual"] * rows["kind"].replace_strict(kind) * curve
    )
    assert_allclose(column(fit, "tariff"), by_hand, 1e-9)


@pytest.mark.slow
def test_one_large_contract_does_not_set_its_classs_rate():
    frame = book(900)
    giant = pl.col("contract") == coming(frame).filter(kind="office")["contract"][0]
    frame = frame.with_columns(
        exposure=pl.when(giant).then(1e5).otherwise("exposure"),
        loss=pl.when(giant).then(pl.col("loss") * 0 + 1e5 * 150).otherwise("loss"),
    )
    kind = relativities(dynamic(frame, claim_count=None), "kind")
    assert kind["office"] / kind["shop"] == pytest.approx(0.5, rel=0.2)


@pytest.mark.slow
def test_a_factor_may_have_thousands_of_levels():
    frame = book(9000, 2).with_columns(zone=(pl.col("contract") % 3000).cast(pl.String))
    assert dynamic(frame, factors=["kind", "zone"]).tariff.height == 3003
    frame = frame.with_columns(street=(pl.col("contract") % 2999).cast(pl.String))
    with pytest.raises(credcore.InputError, match="Group the 2,999 levels of 'street'"):
        dynamic(frame, factors=["street", "zone"])
