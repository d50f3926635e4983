"""Agreement with enumeration (weighted.json) and with R's actuar (actuar.json)."""

import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from library.methods.panels import column, hachemeister, parameter, small_panel, workers_comp
from support import expected, real_data

WEIGHTED, ACTUAR = expected("weighted"), expected("actuar")
PANELS = {"small-panel.csv": small_panel, "workers-comp.csv": workers_comp}


@pytest.mark.parametrize("method", ["bootstrap", "calibrated", "gerber"])
@pytest.mark.parametrize(
    ("data", "principle"), [(data, principle) for data in PANELS for principle in WEIGHTED[data]]
)
def test_weighted_methods_match_the_reference(data, principle, method):
    fit = credcore.fit(PANELS[data](), principle, method)
    for name, wanted in WEIGHTED[data][principle][method].items():
        if isinstance(wanted, dict):
            got = dict(zip(map(str, fit.premiums["contract"]), fit.premiums[name], strict=True))
            assert [i for i in got if got[i] is None] == [i for i in got if wanted[i] is None]
            got, wanted = ({i: value or 0 for i, value in side.items()} for side in (got, wanted))
        else:
            got = parameter(fit, name)
        assert got == pytest.approx(wanted, rel=1e-7, abs=1e-20), name


def assert_matches_actuar(fit, wanted, tolerance):
    assert fit.premiums["contract"].to_list() == wanted["contract"]
    for name in ("collective", "between", "within"):
        assert_allclose(parameter(fit, name), wanted[name], tolerance)
    for name in ("z", "premium"):
        assert_allclose(column(fit, name), wanted[name], tolerance)


def test_buhlmann_straub_without_exposure_is_buhlmann():
    ratios = hachemeister().select("contract", "period", pl.col("loss") / pl.col("exposure"))
    fit = credcore.fit(ratios, method="buhlmann-straub")
    assert_matches_actuar(fit, ACTUAR["hachemeister"]["buhlmann"], 1e-9)


@pytest.mark.parametrize(("estimator", "tolerance"), [("unbiased", 1e-9), ("iterative", 1e-6)])
@pytest.mark.parametrize("data", [hachemeister, workers_comp])
def test_buhlmann_straub_matches_actuar(data, estimator, tolerance):
    fit = credcore.fit(data(), method="buhlmann-straub", estimator=estimator)
    assert_matches_actuar(fit, ACTUAR[data.__name__]["buhlmann_straub"][estimator], tolerance)


@pytest.mark.parametrize(
    ("estimator", "tolerance"), [("Buhlmann-Gisler", 1e-9), ("Ohlsson", 1e-9), ("iterative", 1e-6)]
)
@pytest.mark.parametrize(
    ("data", "group"),
    [
        (hachemeister, 2 - pl.col("contract").is_in([1, 3]).cast(int)),
        (workers_comp, pl.col("contract") // 10),
    ],
)
def test_hierarchical_matches_actuar(data, group, estimator, tolerance):
    frame = data().with_columns(group=group).sample(fraction=1, shuffle=True, seed=0)
    fit = credcore.fit(frame, method="hierarchical", levels=["group"], estimator=estimator.lower())
    wanted = ACTUAR[data.__name__]["hierarchical"][estimator]
    structure = fit.structure.select("collective", "between_level_1", "between_contracts", "within")
    assert_allclose(
        structure.row(0), [wanted["collective"], *wanted["variances_top_down"]], tolerance
    )
    groups = fit.premiums.unique("level_1").sort(pl.col("level_1").cast(int))
    for name in ("z", "premium"):
        assert_allclose(groups[f"{name}_level_1"], wanted[f"{name}_by_level"][0], tolerance)
        assert_allclose(column(fit, name), wanted[f"{name}_by_level"][1], tolerance)


@pytest.mark.parametrize("first_period", [1, 2014])
@pytest.mark.parametrize(
    ("case", "tolerance"),
    [("barycentre_unbiased", 1e-9), ("barycentre_iterative", 1e-6), ("origin_iterative", 1e-6)],
)
def test_regression_matches_actuar(case, tolerance, first_period):
    intercept, estimator = case.split("_")
    frame = hachemeister().with_columns(pl.col("period") + first_period - 1)
    fit = credcore.fit(frame, method="regression", intercept=intercept, estimator=estimator)
    wanted = ACTUAR["hachemeister"]["regression_period_13"][case]
    assert_allclose(column(fit, "premium"), wanted, tolerance)
    assert not fit.findings


def test_property_fund_gives_the_stated_premiums():
    policies = pl.read_csv(real_data("property-fund-policies.csv"), infer_schema_length=None)
    claims = pl.read_csv(real_data("property-fund-claims.csv"), infer_schema_length=None)
    fit = credcore.fit(
        policies,
        claims=claims,
        contract="PolicyNum",
        period="Year",
        exposure="Premium",
        loss="Claim",
    )
    assert fit.premiums.height == 1227
    assert parameter(fit, "collective") == pytest.approx(1.118904, abs=5e-7)
    policy = fit.premiums.filter(contract=120002).select("z", "premium").row(0)
    assert policy == pytest.approx((0.403350, 0.733766), abs=5e-7)


@pytest.fixture(scope="module")
def french_motor():
    names = {"IDpol": "contract", "Year": "period", "NbClaim": "loss", "Expo": "exposure"}
    frame = pl.read_csv(real_data("french-motor.csv.gz"), schema_overrides={"Expo": pl.Float64})
    # Whole-number ids are quicker to arrange.
    return frame.select(list(names)).rename(names).with_columns(pl.col("contract").rank("dense"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "principle",
    [
        *("net", "expected-value:0.1", "esscher:0.1", "modified-variance", "kamps:0.5", "cte:1"),
        *("esscher:loading=0.08", "cte:quantile=0.9"),
    ],
)
def test_french_motor_has_no_nan_under_any_principle(french_motor, principle):
    for method in ["bootstrap", "calibrated"] + ["gerber"] * ("expected" not in principle):
        fit = credcore.fit(french_motor, principle, method)
        for frame in (fit.premiums, fit.structure):
            assert all(frame.select(pl.col(pl.Float64).is_finite().all()).row(0)), method
        assert fit.premiums["premium"].null_count() == 0
        assert fit.premiums["z"].is_between(0, 1).all()
