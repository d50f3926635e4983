"""The frames and arguments that `fit` takes, and those that it refuses."""

import math

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import credcore
from library.methods.panels import balanced, column, kinds, small_panel, with_claims

FORMS = {
    "polars": lambda frame: frame,
    "lazy": pl.DataFrame.lazy,
    "pandas": pl.DataFrame.to_pandas,
    "pandas on arrow": lambda frame: frame.to_pandas(use_pyarrow_extension_array=True),
    "arrow": pl.DataFrame.to_arrow,
}
# s² = 5 and a = 15.5, so z = 31/36 about a collective of 5.
TWO = balanced([[1, 3], [6, 10]])
PREMIUMS = pytest.approx([5 - 3 * 31 / 36, 5 + 3 * 31 / 36])


def net(frame, **settings):
    return credcore.fit(frame, method="buhlmann-straub", **settings)


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_frame_is_priced_under_its_own_column_names(form):
    names = {"contract": "Policy no.", "period": "^Year.*$", "loss": "*", "exposure": "contract"}
    frame = TWO.with_columns(exposure=1, unused=pl.lit([1, 2])).rename(names)
    assert column(net(FORMS[form](frame), **names), "premium") == PREMIUMS


@pytest.mark.parametrize("form", FORMS)
def test_claims_in_every_kind_of_frame_price_like_their_totals(form):
    frame, claims = with_claims(balanced(np.ones((8, 3)), 2))
    fit = credcore.fit(FORMS[form](frame.drop("loss")), claims=FORMS[form](claims))
    assert_frame_equal(fit.premiums, credcore.fit(frame).premiums)


@pytest.mark.parametrize(
    "dtype", [pl.UInt8, pl.Int128, pl.Float64, pl.String, pl.Categorical, pl.Enum(["1", "2"])]
)
def test_ids_of_any_type_come_back_in_order(dtype):
    frame = TWO.reverse().with_columns(pl.col("contract").cast(str).cast(dtype))
    fit = net(frame)
    assert fit.premiums["contract"].cast(pl.Float64).to_list() == [1, 2]
    assert column(fit, "premium") == PREMIUMS


@pytest.mark.parametrize(
    "period",
    [
        (pl.col("period") + 2020).cast(pl.Float64),
        (pl.col("period") + 2020).cast(pl.String),
        pl.date(pl.col("period") + 2020, 7, 1),
        pl.datetime(pl.col("period") + 2020, 1, 1, time_zone="Europe/Zurich"),
    ],
)
def test_years_may_be_floats_text_or_dates(period):
    fit = net(TWO.with_columns(period=period), adjustments={"trend": 0.5}, year=np.int64(2023))
    cells = fit.experience().filter(contract=1)
    assert cells.select("period", "adjusted_loss").rows() == [(2021, 2.25), (2022, 4.5)]


def test_dates_within_a_year_are_grouped_with_a_warning():
    frame = balanced([[1, 2, 3], [6, 7, 10]], 1)
    fit = net(frame.with_columns(period=pl.date(2020 + pl.col("period") // 3, "period", 1)))
    assert fit.experience().filter(contract=1)["loss"].to_list() == [3, 3]
    assert "dates-grouped" in kinds(fit)


LABELLED = TWO.with_columns(period=pl.col("period").replace_strict({1: "spring", 2: "autumn"}))


def test_periods_that_are_only_labels_are_priced_with_no_in_force_status():
    fit = net(LABELLED)
    assert column(fit, "premium") == PREMIUMS
    assert fit.experience().filter(contract=1, period="autumn")["loss"].item() == 3
    assert "in_force" not in fit.premiums


@pytest.mark.parametrize(
    "use",
    [
        lambda: net(LABELLED, year=2),
        lambda: net(LABELLED, adjustments={"decay": 0.9}),
        lambda: credcore.fit(LABELLED, method="auto"),
        lambda: credcore.fit(LABELLED, method="regression"),
        lambda: net(LABELLED).backtest(),
        lambda: credcore.rate(net(LABELLED)),
    ],
)
def test_whatever_needs_the_order_of_the_periods_refuses_labels(use):
    with pytest.raises(credcore.InputError, match="order in time"):
        use()


def test_nan_in_pandas_is_a_blank():
    frame = TWO.with_columns(exposure=1.0).to_pandas()
    frame.loc[4] = [1, 3, math.nan, 7.0]
    assert net(frame).premiums["renewal_exposure"].to_list() == [7, 1]


def test_an_unused_column_that_looks_like_the_exposure_gives_a_warning():
    frame = small_panel().rename({"exposure": "Exposure"})
    assert "exposure-not-used" in kinds(net(frame))
    assert "exposure-not-used" not in kinds(net(frame, exposure="Exposure"))


def spoilt(name, value):
    frame = small_panel()
    changed = pl.when(pl.int_range(pl.len()) == 2).then(pl.lit(value)).otherwise(name)
    return frame.with_columns(changed.alias(name))


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ({"contract": [1]}, "Polars, pandas or Arrow frame, not a dict"),
        (TWO.clear(), "no rows"),
        (TWO.rename({"loss": "Loss"}), "no loss column 'loss'. Did you mean 'Loss'"),
        (TWO.with_columns(pl.col("loss").cast(str)), "'loss' must hold numbers"),
        (TWO.with_columns(period=pl.duration(days="period")), "'period' must hold text, numbers"),
        (TWO.to_pandas().assign(contract=[1, 1, "b", "b"]), "mix types"),
        (spoilt("loss", math.nan), r"'loss' is not a finite number in 1 of 30 rows: row 2 \(nan"),
        (spoilt("exposure", math.inf), "'exposure' is not a finite number"),
        (spoilt("exposure", -1), r"column 'exposure': contract A, 2023, -1"),
        (spoilt("contract", None), "'contract' is blank in 1 of 30 rows: row 2"),
        (spoilt("contract", ""), "'contract' is blank"),
        (spoilt("period", math.nan), "'period' is blank"),
        (TWO.with_columns(exposure=0), "No row has an exposure above 0"),
        (TWO.with_columns(exposure=1e-320), "overflow"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_bad_frame_is_refused_with_its_cause(frame, cause):
    with pytest.raises(credcore.InputError, match=cause):
        credcore.fit(frame)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "bootstrp"}, "Did you mean 'bootstrap'"),
        ({"method": None}, "Unknown method"),
        ({"resample": 9}, "Did you mean 'resamples'"),
        ({"estimator": "iterative"}, "would ignore the option 'estimator'"),
        ({"method": "auto", "seed": 1}, "takes no options"),
        ({"levels": ["period"]}, "would ignore 'levels'"),
        ({"exposure": "weight"}, "no exposure column 'weight'"),
        ({"year": "2025"}, "year is a whole number"),
        ({"year": 1}, "no experience before 1"),
        ({"year": 2025}, "from experience that ends in 2"),
        ({"balance": "no"}, "balance is True or False"),
        ({"blank_loss": "skip"}, "'zero' or 'unknown'"),
        ({"max_set_aside": math.nan}, "fraction from 0 to 1"),
        ({"adjustments": {"trnd": 0.1}}, "Did you mean 'trend'"),
        ({"adjustments": {"trend": 4}}, "trend: .* less than or equal to 1"),
        ({"adjustments": {"trend": True}}, "cannot be true or false"),
        ({"adjustments": {"development": {"last": 1.1}}}, "must be a whole number"),
        ({"adjustments": {"claim_cap": 5}}, "needs claim-level data"),
        ({"claims": TWO, "claim_count": "loss"}, "either claims or claim_count"),
        ({"claims": TWO.cast({"contract": pl.String})}, "Give them one type"),
        ({"claims": TWO.with_columns(contract=pl.lit(2**63, pl.UInt64))}, "do not fit"),
        ({"claims": TWO.with_columns(loss=None)}, "'loss' is blank"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(settings, cause):
    with pytest.raises(credcore.InputError, match=cause):
        credcore.fit(TWO, **settings)
