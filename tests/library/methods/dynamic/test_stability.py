"""Tests that no single claim, blank value or id has a large effect on the prices of `dynamic`."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col

import credcore
from credcore.tariff import book as tariff_book
from library.books import FACTORS, book, coming, dynamic, with_claim
from library.methods.panels import column, kinds
from support import real_data

pytestmark = pytest.mark.slow


def finding(fit, kind):
    (found,) = (finding for finding in fit.findings if finding.kind == kind)
    return found


@pytest.mark.parametrize("counts", ["count", None])
@pytest.mark.parametrize(("rank", "period"), [(0, 1), (2, 5), (300, 3), (599, 5)])
def test_a_loss_above_its_cap_moves_every_net_premium_by_one_factor(counts, rank, period):
    frame = book(seed=rank)
    contract = coming(frame).sort("exposure", descending=True)["contract"][rank]
    total = frame["loss"].sum()
    large, larger = (
        dynamic(with_claim(frame, contract, period, n * total), "esscher:1e-9", claim_count=counts)
        for n in (1, 1e6)
    )
    ratio = column(larger, "expected_rate") / column(large, "expected_rate")
    assert_allclose(ratio, (1 + 1e6) / 2, 1e-8)
    assert_allclose(column(larger, "z"), column(large, "z"), 1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_a_larger_claim_never_lowers_its_own_net_premium_by_over_2_percent(seed):
    rng = np.random.default_rng(seed)
    frame, counts = book([60, 400][seed % 2], seed=seed), [None, "count"][seed // 4]
    before = dynamic(frame, claim_count=counts).premiums
    worst, largest = (before.sort(name)["contract"][-1] for name in ("modifier", "exposure"))
    for contract in (worst, largest, int(rng.integers(before.height))):
        period = int(rng.integers(1, 6))
        premiums = [before["premium"][contract]] + [
            column(
                dynamic(with_claim(frame, contract, period, amount), claim_count=counts), "premium"
            )[contract]
            for amount in (300, 2e3, 1e4, 1e5)
        ]
        assert (premiums / np.maximum.accumulate(premiums)).min() > 0.98
        assert premiums[-1] > premiums[0]


def test_ids_units_and_row_order_change_no_price_in_a_book_just_below_the_sample_size(monkeypatch):
    # Contracts times periods is over the limit, and the cells are just within it.
    frame = book(500, 24).filter(
        ((col("period") - col("contract")) % 24 < 5) | (col("period") == 25)
    )
    monkeypatch.setattr(tariff_book, "SAMPLE_CELLS", frame["loss"].count())
    other = frame.sample(fraction=1, shuffle=True, seed=0).with_columns(
        col("contract") + 1_000_000, col("loss") * 1e3, col("exposure") / 12
    )
    for method in ("dynamic", "buhlmann-straub"):
        before, after = (credcore.fit(f, method=method, factors=FACTORS) for f in (frame, other))
        assert_allclose(column(after, "premium") / 12e3, column(before, "premium"), 1e-7)


def blank_over_curve(fit, frame):
    """Return the lowest tariff over all ages, the tariff of a blank age, and the highest tariff."""
    ages = [*np.linspace(frame["age"].min(), frame["age"].max(), 200), None]
    rows = pl.DataFrame({"contract": range(201), "age": ages, "kind": "shop", "exposure": 1.0})
    *curve, blank = fit.quote(rows)["tariff"]
    return min(curve), blank, max(curve)


@pytest.mark.parametrize("method", ["dynamic", "buhlmann-straub"])
@pytest.mark.parametrize(("blanks", "multiple"), [(0, 1), (1, 0), (1, 200), (5, 0), (100, 1)])
def test_a_blank_is_priced_near_the_mean_of_its_curve(method, blanks, multiple):
    frame = book(1500, seed=blanks)
    largest = coming(frame).sort("exposure", descending=True)["contract"][:blanks]
    is_blank = col("contract").is_in(largest.implode())
    changed = frame.with_columns(
        pl.when(~is_blank).then("age"), col("loss") * pl.when(is_blank).then(multiple).otherwise(1)
    )
    low, blank, high = blank_over_curve(
        credcore.fit(changed, method=method, factors=FACTORS), frame
    )
    assert low <= blank <= high
    assert blank == pytest.approx((low * high) ** 0.5, rel=0.12)


def test_a_blank_that_no_experience_has_gets_the_curves_mean_over_the_exposure():
    frame = book().with_columns(col("exposure", "loss") * (col("age") / 10).exp())
    fit = dynamic(frame, claim_count=None)
    curve = fit.tariff.filter(factor="age")
    knots = curve["level"].cast(float)
    rows = pl.DataFrame({"contract": [0, 1], "age": [knots[0], None], "kind": "shop"})
    first, blank = fit.quote(rows.with_columns(exposure=1.0))["tariff"]
    mean = np.exp(np.average(np.log(curve["relativity"]), weights=curve["exposure"]))
    assert blank / first == pytest.approx(mean / curve["relativity"][0], rel=1e-6)


def test_many_blanks_that_clearly_differ_are_a_class_of_their_own():
    frame, is_blank = book(1500), col("contract") % 5 == 0
    changed = frame.with_columns(
        pl.when(~is_blank).then("age"), col("loss") * pl.when(is_blank).then(4).otherwise(1)
    )
    low, blank, high = blank_over_curve(dynamic(changed, claim_count=None), frame)
    assert blank == pytest.approx(4 * (low * high) ** 0.5, rel=0.2)


def test_many_tiny_claims_are_valued_at_the_contracts_own_size():
    frame = book()
    tiny = frame.with_columns(col("count") + 200 * (col("contract") == 7))
    before, after = (dynamic(rows).premiums.row(7, named=True) for rows in (frame, tiny))
    at_the_books_size = 200 * 100 / before["renewal_exposure"]
    assert after["premium"] < before["premium"] + 0.06 * at_the_books_size


@pytest.mark.parametrize("earlier", [1, 3])
def test_a_one_year_book_with_a_few_earlier_rows_gets_a_cautious_z(earlier):
    frame = book(1000, 2).filter((col("period") > 1) | (col("contract") < earlier))
    # The same losses in both years would otherwise show that nothing is chance.
    frame = frame.with_columns(
        pl.when(col("period") < 3).then(col("exposure", "loss", "count").first().over("contract"))
    )
    fit = dynamic(frame.with_columns(col("exposure").fill_null(1)))
    assert 0.03 < np.median(column(fit, "z")) < 0.12
    assert "keeps its id" in finding(fit, "few-renewals").message
    assert "few-renewals" not in kinds(dynamic(book()))


@pytest.mark.parametrize(("share", "severity"), [(0.3, "warning"), (5, "critical")])
def test_a_loss_that_decides_the_load_is_named_with_a_setting_that_undoes_it(share, severity):
    frame = book()
    shocked = with_claim(frame, 7, 4, share * frame["loss"].sum())
    before, after = dynamic(frame), dynamic(shocked)
    found = finding(after, "large-loss-dominates")
    assert (found.severity, list(found.contracts)) == (severity, [7])
    assert "large-loss-dominates" not in kinds(before)

    load = float(found.message.rpartition("large_loss_load = ")[2].rstrip("."))
    selected = dynamic(shocked, large_loss_load=load)
    totals = [
        fit.premiums.select(col("premium").dot("renewal_exposure")).item()
        for fit in (before, after, selected)
    ]
    assert totals[2] == pytest.approx(totals[0], rel=0.02)
    assert found.amount == pytest.approx(totals[1] - totals[2], rel=0.01)
    assert finding(selected, "large-loss-load-selected").amount == pytest.approx(
        totals[2] - totals[1]
    )
    assert "large-loss-dominates" not in kinds(selected)


@pytest.fixture(scope="module")
def fund():
    panel = pl.read_parquet(real_data("panels/property_fund.parquet"))
    factors = [name for name in panel.columns if name.startswith("f_")]

    def expected(rows, contract):
        premiums = dynamic(rows, factors=factors, claim_count="claims").premiums
        amounts = premiums.select("contract", amount=col("premium") * col("renewal_exposure"))
        return amounts.filter(col("contract").cast(str) == contract)["amount"].item()

    return panel.with_columns(col("contract").cast(str)), expected


def test_on_the_fund_one_accounts_claim_hardly_moves_another(fund):
    panel, expected = fund
    shocked = with_claim(panel, "140827", 2010, 12.9e6)
    assert 1 < expected(shocked, "138109") / expected(panel, "138109") < 1.4


def test_on_the_fund_an_account_of_tiny_claims_is_not_priced_at_the_usual_size(fund):
    panel, expected = fund
    assert expected(panel, "138109") < 1.5 * panel.filter(contract="138109")["loss"].max()


def test_on_the_fund_a_blank_deductible_hardly_moves_its_account(fund):
    panel, expected = fund
    (deductible,) = (name for name in panel.columns if "deduct" in name.lower())
    blank = panel.with_columns(pl.when(col("contract") != "138149").then(deductible))
    assert expected(blank, "138149") == pytest.approx(expected(panel, "138149"), rel=0.25)


def test_a_count_above_its_cap_changes_no_price():
    large, larger = (
        dynamic(
            book().with_columns(col("count") + pl.when(contract=7, period=4).then(n).otherwise(0))
        )
        for n in (1000, 99_999)
    )
    assert_allclose(column(larger, "premium"), column(large, "premium"), 1e-9)
    moves = np.delete(column(large, "premium") / column(dynamic(book()), "premium"), 7)
    assert 0.9 < moves.min() < moves.max() < 1.1


def test_counts_that_are_missing_for_many_losses_are_left_out_with_a_finding():
    frame = book().with_columns(col("count") * (col("kind") != "shop"))
    fit = dynamic(frame)
    assert_allclose(column(fit, "premium"), column(dynamic(frame, claim_count=None), "premium"))
    assert "counts-not-used" in kinds(fit) - kinds(dynamic(book()))


@pytest.mark.parametrize("earlier", [30, 120])
def test_a_large_book_of_identical_risks_needs_many_renewals_to_get_a_high_z(earlier):
    for seed in range(8):
        rng, contract = np.random.default_rng(seed), [*range(2000), *range(earlier)]
        loss = rng.lognormal(0, 1.5, len(contract)) * (rng.random(len(contract)) < 0.3)
        frame = pl.DataFrame(
            {"contract": contract, "period": [2] * 2000 + [1] * earlier, "loss": loss}
        )
        fit = credcore.fit(frame, method="dynamic")
        assert column(fit, "z").mean() < 0.1
        assert "few-renewals" in kinds(fit)
