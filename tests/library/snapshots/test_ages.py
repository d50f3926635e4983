"""Snapshots older or newer than the portfolio's, and rows that only look like duplicates."""

from datetime import date

import polars as pl
import pytest

import credcore
from credcore.errors import InputError
from credcore.experience import Basis
from credcore.portfolio import adjusted_amounts

YEARS = range(2022, 2026)
ULTIMATE = {"A": 1000, "B": 3000, "C": 500}
EMERGED = [0.5, 0.8, 1, 1]
LADDER = {"development": "chain-ladder"}
POLICIES = pl.DataFrame(
    [(name, year, 100.0) for name in ULTIMATE for year in YEARS],
    ["contract", "period", "exposure"],
    orient="row",
)
CLAIMS = pl.DataFrame(
    [
        (name, year, f"{name}{year}", date(valued, 12, 31), loss * EMERGED[valued - year])
        for name, loss in ULTIMATE.items()
        for year in YEARS
        for valued in range(year, 2026)
    ],
    ["contract", "period", "no", "at", "loss"],
    orient="row",
)
TRIANGLE = CLAIMS.drop("no").with_columns(exposure=100.0)
IS_B, AT = pl.col("contract") == "B", pl.col("at")


def fit(frame=POLICIES, **keywords):
    return credcore.fit(frame, "net", "buhlmann-straub", **keywords)


def loss_run(claims=CLAIMS, **keywords):
    return fit(claims=claims, id="no", evaluated="at", **keywords)


def found(result):
    return {finding.kind: finding for finding in result.findings}


def developed(fitted, name):
    return fitted.experience().filter(contract=name)["adjusted_loss"].to_list()


def quoted(fitted, claims):
    built = fitted._reader.read_quote(POLICIES.filter(IS_B), claims.filter(IS_B))
    portfolio = built.portfolio
    return adjusted_amounts(portfolio.buckets[0].load(), portfolio.contracts)[1].to_list(), found(
        built
    )


def revalued(day, shares):
    latest = CLAIMS.filter(AT.dt.year() == 2025, IS_B)
    return latest.with_columns(at=day, loss=3000.0 * pl.Series(shares, dtype=pl.Float64))


@pytest.mark.parametrize(
    ("day", "shares"),
    [(date(2026, 12, 31), [1, 1, 1, 0.8]), (date(2026, 6, 30), [1, 1, 0.9, 0.65])],
)
@pytest.mark.parametrize("earlier", [CLAIMS, CLAIMS.clear()], ids=["with history", "alone"])
def test_a_quotes_newer_claims_are_developed_from_their_own_age(day, shares, earlier):
    claims = pl.concat([earlier, revalued(day, shares)])
    losses, findings = quoted(loss_run(adjustments=LADDER), claims)
    assert losses == pytest.approx([3000] * 4)
    assert findings["newer-snapshots"].contracts == ("B",)


def test_a_quotes_newer_claims_count_in_spite_of_as_of():
    claims = revalued(date(2026, 1, 31), [1.0, 1.0, 2.0, 1.0])
    assert quoted(loss_run(as_of="2025-12-31"), claims)[0] == [3000, 3000, 6000, 3000]


def test_snapshots_that_the_book_left_out_stay_out_of_a_quote_with_a_warning():
    fitted = loss_run(as_of="2024-12-31")
    losses, findings = quoted(fitted, CLAIMS)
    assert losses == developed(fitted, "B") == [3000, 2400, 1500]
    assert findings["snapshots-left-out"].amount == 600 + 900 + 1500


def test_a_stored_basis_keeps_the_chain_ladder_factors():
    basis = loss_run(adjustments=LADDER)._reader.basis
    assert Basis.from_json(basis.to_json()) == basis


def test_a_contract_that_is_no_longer_valued_is_left_out_of_later_factors():
    rows = TRIANGLE.filter(~IS_B | (AT.dt.year() < 2025))
    fitted = fit(rows, evaluated="at", adjustments=LADDER)
    assert developed(fitted, "A") == pytest.approx([1000] * 4)
    assert developed(fitted, "B") == pytest.approx([3000] * 3)
    finding = found(fitted)["evaluations-stop"]
    assert (finding.contracts, finding.amount) == (("B",), pytest.approx(1500 - 375 + 600))
    assert fitted.backtest().scores["period"].max() == 2025


def test_claims_that_drop_out_are_closed_but_a_contract_that_drops_out_gives_a_warning():
    whole = loss_run(CLAIMS.filter(~IS_B | (AT.dt.year() < 2025)), adjustments=LADDER)
    assert whole.experience().filter(IS_B)["loss"].to_list() == [3000, 2400, 1500, 0]
    assert found(whole)["evaluations-stop"].contracts == ("B",)
    closing = loss_run(CLAIMS.filter(AT.dt.year() - pl.col("period") < 3), adjustments=LADDER)
    assert developed(closing, "B") == pytest.approx([3000] * 4)
    assert "evaluations-stop" not in found(closing)


def test_a_contract_valued_in_another_month_is_named():
    in_june = pl.when(IS_B).then(AT.dt.offset_by("-6mo")).otherwise(AT)
    fitted = loss_run(CLAIMS.with_columns(at=in_june), adjustments=LADDER)
    assert found(fitted)["evaluations-uneven"].contracts == ("B",)


def test_a_triangle_may_start_at_fifteen_months():
    fitted = loss_run(CLAIMS.with_columns(AT.dt.offset_by("3mo")), adjustments=LADDER)
    assert developed(fitted, "B") == pytest.approx([3000] * 4)


def test_a_valuation_within_the_last_period_warns_of_its_exposure():
    in_june = CLAIMS.with_columns(AT.dt.offset_by("-6mo"))
    assert found(loss_run(in_june))["exposure-not-earned"].amount == pytest.approx(2250)
    assert "exposure-not-earned" not in found(loss_run(in_june, adjustments=LADDER))


def test_equal_rows_of_one_extract_are_kept_with_a_warning():
    fitted = loss_run(pl.concat([CLAIMS, CLAIMS.filter(IS_B)]))
    assert developed(fitted, "B") == [6000, 6000, 4800, 3000]
    assert found(fitted)["identical-claims"].contracts == ("B",)


def test_claim_numbers_that_restart_each_year_stop():
    yearly = CLAIMS.filter(AT.dt.year() == pl.col("period")).with_columns(no=pl.lit(1))
    with pytest.raises(InputError, match=r"id = \["):
        loss_run(yearly)
    assert developed(fit(claims=yearly, id=["no", "period"], evaluated="at"), "B") == [1500] * 4


@pytest.mark.parametrize("claimless", [False, True])
def test_joined_vehicles_of_equal_exposure_give_a_warning(claimless):
    rows = POLICIES.join(pl.DataFrame({"vehicle": ["car", "van"]}), how="cross")
    has_claim = (pl.col("vehicle") == "car") | (not claimless)
    rows = rows.with_columns(no=pl.when(has_claim).then(pl.row_index()), loss=has_claim * 9.0)
    rows = rows.drop("vehicle") if claimless else rows
    assert found(fit(rows, id="no"))["policy-rows-alike"].contracts == ("A", "B", "C")


@pytest.mark.parametrize(
    ("ids", "merges"),
    [
        (["-01", "-02"], True),
        ([pl.format("-{}", pl.col("period") - n) for n in (2000, 2001)], False),
    ],
    ids=["classes", "renewals"],
)
def test_a_pattern_that_merges_ids_of_one_period_gives_a_warning(ids, merges):
    rows = pl.concat(POLICIES.with_columns(pl.col("contract") + end, loss=5.0) for end in ids)
    assert ("pattern-merges" in found(fit(rows, contract_pattern=r"(.*)-\d\d"))) == merges


@pytest.mark.parametrize("role", [{"segment": "kind"}, {"factors": ["kind"]}], ids=str)
@pytest.mark.parametrize("other", ["Fire  Dept", "fire dept", "Fire\u202fDept"])
def test_levels_that_differ_only_in_case_or_spacing_give_a_warning(role, other):
    kinds = {"A": "Fire Dept", "B": other, "C": "School"}
    rows = POLICIES.with_columns(
        kind=pl.col("contract").replace_strict(kinds), loss=pl.col("period") - 2021.0
    )
    finding = found(fit(rows, **role))["similar-levels"]
    assert (finding.contracts, finding.amount) == (("A", "B"), 20)


def test_the_finding_on_a_claim_free_period_gives_its_contracts_and_expected_losses():
    finding = found(fit(POLICIES.with_columns(loss=7.0 * (pl.col("period") > 2022))))
    assert finding["claim-free-period"].amount == pytest.approx(21)
    assert finding["claim-free-period"].contracts == ("A", "B", "C")


def test_a_new_contracts_earlier_losses_do_not_count_as_development():
    joined = TRIANGLE.filter(~IS_B | (AT.dt.year() >= 2024))
    fitted = fit(joined, evaluated="at", adjustments=LADDER)
    assert developed(fitted, "A") == pytest.approx([1000] * 4)
