"""Named and custom principles, and parameters that are solved from the data."""

import math
import pickle

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from credcore.principles.families import parse_principle
from library.methods.panels import awkward, balanced, column, histories, kinds, parameter, ragged

FRAME = ragged([[(0, 1), (1, 2), (4, 1)], [(2, 1), (3, 1), (5, 2)]])
E = math.e


def h_bar(principle):
    return credcore.fit(FRAME, principle).premiums["h_bar"][0]


@pytest.mark.parametrize(
    ("principle", "wanted"),
    [
        ("net", 6 / 4),
        ("expected-value:0.2", 1.8),
        ("esscher:1", (2 * E + 4 * E**4) / (1 + 2 * E + E**4)),
        (" Esscher : 0 ", 1.5),
        ("modified-variance", 18 / 6),
        ("kamps:1", (6 - 2 / E - 4 / E**4) / (3 - 2 / E - 1 / E**4)),
        ("kamps:1e-30", 18 / 6),
        ("cte:0.5", 6 / 3),
        ("cte:1", 4),
        (credcore.Principle(lambda x: x * x, lambda x: x + 1), (4 + 80) / (1 + 4 + 5)),
        (credcore.Principle(lambda x: x + 1), 2.5),
        (credcore.Principle(lambda x: x, lambda _: 3), 1.5),
        (credcore.Principle(lambda x: x, log_h=lambda x: 1e4 * x), 4),
        ({"v": "x * x", "h": "x + 1"}, 8.4),
        ({"v": "x + 1/2", "h": "1"}, 2),
        ({"v": "x--1", "h": "1"}, 2.5),
        ({"v": "LEAST(x, 2)", "h": "case when x > 0 and x <= 1 then 3 else 1 end"}, 8 / 8),
        ({"v": "sqrt(abs(-x))", "h": "pow(2, x)"}, (4 + 32) / (1 + 4 + 16)),
        ({"v": "ln(exp(x)) + log10(1e2)", "h": "greatest(x, .5)"}, 2 + 18 / 6.5),
    ],
)
def test_own_experience_is_the_principle_applied_to_a_contracts_cells(principle, wanted):
    assert h_bar(principle) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("principle", "cause"),
    [
        ("escher:0.1", "Did you mean 'esscher'"),
        ("esscher", "'esscher:NUMBER' for λ or 'esscher:loading=NUMBER'"),
        ("esscher:nan", "'esscher:NUMBER'"),
        ("esscher:quantile=0.9", "'esscher:NUMBER'"),
        ("esscher:-1", "must be 0 or more"),
        ("kamps:0", "must be above 0"),
        ("net:1", "takes no parameter"),
        ("esscher:loading=0", "must be above 0"),
        ("cte:quantile=90", "between 0 and 1"),
        ("cte:5", "every cell has the weight h"),
        (0.1, "A principle is a name"),
        ({"v": "x"}, "both formulas"),
        ({"v": "x", "h": "x - 1"}, "is negative at x = 0"),
        ({"v": "1 / x", "h": "1"}, "v of .* is not a finite number at x = 0"),
        ({"v": "x", "h": "exp(1000 * x)"}, "h of .* is not a finite number at x = 1"),
        ({"v": "x", "h": "case when x > 0 then 1 end"}, "not a finite number at x = 0"),
        ({"v": "x ** 2", "h": "1"}, "Cannot read the formula"),
        ({"v": "", "h": "1"}, "Cannot read the formula"),
        (credcore.Principle(math.exp), "take a Polars expression"),
    ],
)
def test_a_bad_principle_is_refused_with_its_cause(principle, cause):
    with pytest.raises(credcore.InputError, match=cause):
        credcore.fit(FRAME, principle)


@pytest.mark.parametrize(
    "formula",
    [
        "open('{folder}/made', 'w')",
        "x + (select max(a) from read_csv('{folder}/numbers.csv'))",
        "x.real",
        "x; x",
        "x ^ 2",
        '"x"',
        "sum(x)",
    ],
)
def test_a_formula_is_arithmetic_and_never_code_or_a_file(formula, tmp_path):
    (tmp_path / "numbers.csv").write_text("a\n1\n")
    with pytest.raises(credcore.InputError, match="is not allowed"):
        h_bar({"v": formula.format(folder=tmp_path), "h": "1"})
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("spec", ["esscher:0.3", {"v": "2 * x", "h": "x + 1"}])
def test_a_principle_given_as_text_can_go_to_another_process(spec):
    assert h_bar(pickle.loads(pickle.dumps(parse_principle(spec)))) == h_bar(spec)


def all_cells(frame):
    """Return the loss rates x and the exposures w of all the cells."""
    x, w, _ = (np.concatenate(part) for part in zip(*histories(frame), strict=True))
    return x, w


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("family", "loading", "h"),
    [("esscher", 0.08, np.exp), ("esscher", 1.5, np.exp), ("kamps", 0.7, lambda y: 1 - np.exp(-y))],
)
def test_loading_finds_the_lambda_that_loads_the_pooled_losses(family, loading, h, unit):
    frame = awkward(0).with_columns(pl.col("loss") * unit)
    fit = credcore.fit(frame, f"{family}:loading={loading}")
    lam, (x, w) = parameter(fit, "lambda"), all_cells(frame)
    pooled = np.average(x, weights=w * h(lam * x))
    assert pooled / np.average(x, weights=w) - 1 == pytest.approx(loading, rel=1e-9)
    assert_allclose(column(credcore.fit(frame, fit.principle), "premium"), column(fit, "premium"))


@pytest.mark.parametrize(
    ("principle", "reach"),
    # The mean is 21/8 and the largest x 5; Σwx²/Σwx is 81/21, and the mean of the losses 3.
    [("esscher:loading=1", "0 and 0.904762"), ("kamps:loading=0.08", "0.142857 and 0.469388")],
)
def test_an_unreachable_loading_is_refused_with_the_reachable_range(principle, reach):
    with pytest.raises(credcore.InputError, match=f"between {reach}"):
        credcore.fit(FRAME, principle)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.5, 0.9])
@pytest.mark.parametrize("shift", [0, -3])
def test_quantile_is_weighted_by_exposure(share, shift):
    frame = awkward(1).with_columns(pl.col("loss") + shift * pl.col("exposure"))
    x, w = all_cells(frame)
    wanted = np.quantile(x, share, weights=w, method="inverted_cdf")
    fit = credcore.fit(frame, f"cte:quantile={share}")
    assert parameter(fit, "threshold") == pytest.approx(wanted, rel=1e-12)


def test_a_quantile_that_falls_on_a_step_takes_that_step():
    assert credcore.fit(FRAME, "cte:quantile=0.375").principle == "cte:1.0"


ONE_CLAIMANT = balanced([[0, 0, 0], [2, 0, 6], [0, 0, 0]])


@pytest.mark.parametrize("method", ["bootstrap", "calibrated", "gerber"])
def test_with_one_weighted_contract_everyone_pays_its_experience(method):
    fit = credcore.fit(ONE_CLAIMANT, "modified-variance", method)
    assert fit.premiums["h_bar"].to_list() == [None, pytest.approx(5), None]
    assert column(fit, "z").tolist() == [0, 0, 0]
    assert_allclose(column(fit, "premium"), 5)
    assert (column(fit, "rmse") > 0).all()
    assert "one-weighted-contract" in kinds(fit)


def test_with_one_weighted_contract_everyone_pays_a_supplied_collective():
    fit = credcore.fit(ONE_CLAIMANT, "modified-variance", collective=3.5)
    assert column(fit, "premium").tolist() == [3.5] * 3


def test_a_segment_with_one_weighted_contract_borrows_the_whole_portfolios_structure():
    frame = balanced([[0, 0, 0], [2, 0, 60], [1, 2, 3], [7, 8, 6]])
    fit = credcore.fit(frame.with_columns(line=pl.col("contract") > 2), "cte:0", segment="line")
    assert_allclose(column(fit, "premium")[:2], column(credcore.fit(frame, "cte:0"), "premium")[:2])
    assert "thin-segment" in kinds(fit)
