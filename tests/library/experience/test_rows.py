"""What the rows of a frame mean."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import credcore
from credcore.portfolio import splitting
from library.methods.panels import awkward, kinds, with_claims, with_newcomer

SCHEMA = {"contract": pl.String, "period": pl.Int64, "loss": pl.Float64, "exposure": pl.Float64}
ROWS = [("a", 1, 100, 2), ("a", 2, 0, 3), ("b", 1, 400, 4), ("b", 2, 500, 5)]


def frame(*more):
    return pl.DataFrame([*ROWS, *more], SCHEMA, orient="row")


def claims(*more):
    return frame(*((*claim, None) for claim in more)).drop("exposure").filter(pl.col("loss") != 0)


def cells(fit):
    return fit.experience().select(list(SCHEMA)).rows()


def finding(fit, kind):
    (found,) = (finding for finding in fit.findings if finding.kind == kind)
    return found.rows, found.amount


def test_exposure_with_no_claim_is_a_cell_with_a_loss_of_0():
    assert cells(credcore.fit(frame().drop("loss"), claims=claims())) == ROWS


def test_rows_of_one_cell_are_summed_and_counted():
    fit = credcore.fit(frame(("a", 1, 50, 1), ("a", 1, 7, None)))
    assert cells(fit) == [("a", 1, 157, 3), *ROWS[1:]]
    assert finding(fit, "rows-summed") == (3, None)
    assert not {"bare-claims-list", "identical-rows"} & kinds(fit)


def test_a_bare_list_of_claims_has_an_exposure_of_1_and_a_warning():
    fit = credcore.fit(claims(("b", 2, 30)))
    assert cells(fit) == [("a", 1, 100, 1), ("b", 1, 400, 1), ("b", 2, 530, 1)]
    assert "bare-claims-list" in kinds(fit)


@pytest.mark.parametrize("form", ["clone", "lazy", "to_pandas", "to_arrow"])
def test_identical_rows_are_kept_and_counted(form):
    fit = credcore.fit(getattr(frame(ROWS[0], ROWS[0]).with_columns(tags=pl.lit([1])), form)())
    assert cells(fit)[0] == ("a", 1, 300, 6)
    assert finding(fit, "identical-rows") == (2, 200)


def test_claims_are_identical_only_if_every_column_agrees():
    twice = claims(("a", 1, 100))
    assert finding(credcore.fit(frame(), claims=twice), "identical-claims") == (1, 100)
    assert "identical-claims" not in kinds(credcore.fit(frame(), claims=twice.with_row_index()))


@pytest.mark.parametrize("row", [("c", 2, 0, 0), ("c", 2, 0, None), ("c", 2, None, None)])
def test_a_row_with_no_exposure_and_no_loss_makes_no_cell(row):
    fit = credcore.fit(frame(row))
    assert cells(fit) == ROWS
    assert fit.premiums["contract"].to_list() == ["a", "b"]


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        ("loss-without-exposure", lambda loss: {"frame": frame(("c", 2, loss, 0))}),
        ("loss-without-exposure", lambda loss: {"frame": frame(("a", 3, loss, None))}),
        ("claim-without-policy", lambda loss: {"frame": frame(), "claims": claims(("c", 2, loss))}),
        ("claim-without-policy", lambda loss: {"frame": frame(), "claims": claims(("a", 9, loss))}),
        (
            "loss-without-exposure",
            lambda loss: {"frame": frame(("c", 2, 0, 0)), "claims": claims(("c", 2, loss))},
        ),
    ],
)
def test_a_loss_with_no_cell_is_set_aside_up_to_1_percent(kind, given):
    fit = credcore.fit(**given(10))
    assert cells(fit) == ROWS
    assert finding(fit, kind) == (1, 10)
    with pytest.raises(credcore.InputError, match=r"1\.09% of the losses, and max_set_aside"):
        credcore.fit(**given(11))
    assert cells(credcore.fit(**given(11), max_set_aside=0.02)) == ROWS


def test_a_blank_loss_beside_exposure_needs_the_setting():
    blank = frame(("c", 1, None, 6))
    with pytest.raises(credcore.InputError, match=r"(?s)contract c, 1.*blank_loss"):
        credcore.fit(blank)
    assert cells(credcore.fit(blank, blank_loss="zero")) == [*ROWS, ("c", 1, 0, 6)]
    assert cells(credcore.fit(blank, blank_loss="unknown")) == ROWS


def test_a_blank_loss_in_the_period_being_priced_is_renewal_exposure():
    fit = credcore.fit(frame(("a", 3, None, 9), ("a", 4, None, 99)))
    assert cells(fit) == ROWS
    assert fit.premiums["renewal_exposure"].to_list() == [9, 5]


def test_an_exposure_of_0_in_the_period_being_priced_is_charged_nothing():
    rates = credcore.rate(credcore.fit(frame(("a", 3, None, 0)))).rates
    assert rates.select("in_force", "renewal_exposure", "charged_amount").row(0) == (True, 0, 0)


def test_the_year_named_is_priced_from_earlier_periods_alone():
    fit = credcore.fit(frame(("a", 3, 1e6, 9), ("b", 4, 1e6, 1)), year=3)
    assert cells(fit) == ROWS
    assert fit.premiums["renewal_exposure"].to_list() == [9, 5]


@pytest.mark.parametrize(
    ("kind", "rows", "settings"),
    [
        ("claim-free-period", [("a", 0, 0, 1)], {}),
        ("claim-free-period", [("a", 3, 0, 1)], {}),
        ("missing-period", [("a", 4, 5, 1)], {}),
        ("stale-experience", [], {"year": 4}),
        ("factor-unused", [], {"adjustments": {"development": {2024: 1.1}}}),
    ],
)
def test_a_doubtful_period_is_reported(kind, rows, settings):
    assert kind in kinds(credcore.fit(frame(*rows), **settings))
    assert kind not in kinds(credcore.fit(frame()))


def test_a_recovery_is_netted_in_its_cell_and_is_not_counted_as_a_claim():
    fit = credcore.fit(frame(), claims=claims(("a", 1, -30)))
    assert fit.experience().select("loss", "claims").row(0) == (70, 1)


def test_a_negative_cell_stops_only_a_principle_whose_h_would_be_negative():
    negative = frame(("a", 2, -30, 0))
    for principle in ("net", "esscher:0.01", "cte:0"):
        assert finding(credcore.fit(negative, principle), "negative-cells") == (1, -30)
    for principle in ("modified-variance", "kamps:0.01"):
        with pytest.raises(credcore.InputError, match="floor_negative_cells"):
            credcore.fit(negative, principle)
        fit = credcore.fit(negative, principle, adjustments={"floor_negative_cells": True})
        assert fit.experience().select("loss", "adjusted_loss").row(1) == (-30, 0)


def test_ids_that_look_alike_stay_apart():
    ids = ["007", "100000", "1" * 20, "1E5", "7", "NA"]
    fit = credcore.fit(frame(*((name, 2, 1, 1) for name in ids)))
    assert fit.premiums["contract"].to_list() == [*ids, "a", "b"]


@pytest.mark.parametrize(
    ("kept", "has"), [({"contract": "a"}, "1 contract"), ({"period": 1}, "each with one period")]
)
def test_too_thin_a_portfolio_is_told_what_credibility_needs(kept, has):
    with pytest.raises(credcore.InputError, match=f"at least two contracts.*{has}"):
        credcore.fit(frame().filter(**kept))


def test_a_contract_takes_its_latest_segment_and_a_blank_one_is_a_segment():
    lines = pl.Series(["old", "new", None, None])
    fit = credcore.fit(frame().with_columns(line=lines), segment="line")
    assert fit.premiums["segment"].to_list() == ["new", "(none)"]
    assert finding(fit, "segment-changed") == (1, None)


@pytest.mark.slow
@pytest.mark.parametrize("single_claims", [False, True])
@pytest.mark.parametrize("shuffled", [False, True])
def test_splitting_a_portfolio_into_buckets_changes_nothing(monkeypatch, shuffled, single_claims):
    rows, listed = with_claims(awkward(3, 40))
    rows = with_newcomer(rows, 0).with_columns(line=pl.col("contract") % 2)
    rows = rows.sample(fraction=1, shuffle=True, seed=0) if shuffled else rows.sort("contract")
    adjustments = {"window": 5, "trend": 0.05, "decay": 0.8}
    settings = {"claims": listed} if single_claims else {}
    settings["adjustments"] = adjustments | ({"claim_cap": 3} if single_claims else {})

    def results():
        fit = credcore.fit(rows, "esscher:loading=0.1", "calibrated", segment="line", **settings)
        return fit.premiums, fit.structure, fit.experience(), fit.backtest().summary

    whole = results()
    monkeypatch.setattr(
        splitting, "BUCKET_ROWS", (rows.height + listed.height * single_claims) // 3
    )
    for split, wanted in zip(results(), whole, strict=True):
        assert_frame_equal(split, wanted, rel_tol=1e-8)
    assert np.isfinite(whole[0]["premium"].to_numpy()).all()


@pytest.mark.parametrize("principle", ["kamps:0.01", "cte:0"])
def test_buckets_with_and_without_claim_free_cells_are_priced_together(monkeypatch, principle):
    rows = frame(("c", 1, 50, 1), ("c", 2, 70, 1))
    whole = credcore.fit(rows, principle, "calibrated").premiums
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 2)
    assert_frame_equal(credcore.fit(rows, principle, "calibrated").premiums, whole)


@pytest.mark.parametrize(
    ("recovery", "kept", "excess"), [(-1000, 600, 400), (-1400, 600, 0), (-1700, 300, 0)]
)
def test_a_recovery_comes_off_its_cells_excess_first(recovery, kept, excess):
    listed = claims(("a", 2, 2000), ("a", 2, recovery))
    fit = credcore.fit(frame(), claims=listed, adjustments={"claim_cap": 600})
    capped = np.array([100, kept, 400, 500])
    wanted = capped * (1 + excess / capped.sum())
    assert fit.experience()["adjusted_loss"].to_list() == pytest.approx(wanted)
    assert finding(fit, "claims-capped") == (1, pytest.approx(excess))


def test_a_recovery_in_another_period_than_a_capped_claim_is_a_warning():
    listed = claims(("a", 1, 2000), ("a", 2, -900))
    fit = credcore.fit(frame(), claims=listed, adjustments={"claim_cap": 600})
    assert [f.severity for f in fit.findings if f.kind == "negative-cells"] == ["warning"]


def test_one_early_claim_of_the_coming_period_warns_that_other_contracts_lapse():
    rows = frame(*((f"c{n}", p, 10 + n, 1) for n in range(12) for p in (1, 2)), ("a", 3, 90, 1))
    staying = rows.filter(pl.col("period") == pl.max("period"))
    lapsed = rows.filter(pl.col("period") == pl.max("period") - 1).join(staying, "contract", "anti")
    assert finding(credcore.fit(rows), "last-period-thin") == (1, lapsed["loss"].sum())
    assert "last-period-thin" not in kinds(credcore.fit(rows, year=3))
