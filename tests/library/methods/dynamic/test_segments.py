"""Tests that each segment carries its own level and large losses, and of selected loads."""

import tomllib

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col

import credcore
from credcore.tariff import book as tariff_book
from library.books import book, dynamic, with_claim
from library.methods.panels import column, kinds, parameter

# Contracts, the mean claim, the spread of its log, and the yearly trend.
COVERS = {
    "building": (600, 20_000, 2.2, 0.0),
    "contents": (300, 2_000, 1.0, 0.1),
    "glass": (300, 100, 0.3, -0.1),
    "theft": (60, 1_000, 1.5, 0.0),
}


def covers(seed):
    rng, parts = np.random.default_rng(seed), []
    for place, (name, (contracts, mean, sigma, trend)) in enumerate(COVERS.items()):
        part = book(contracts, seed=seed + place).drop_nulls()
        counts = rng.binomial(part["count"], 0.1)
        sizes = mean * rng.lognormal(-(sigma**2) / 2, sigma, counts.sum())
        loss = np.bincount(np.repeat(np.arange(part.height), counts), sizes, part.height)
        loss *= (1 + trend) ** part["period"].to_numpy()
        parts.append(
            part.with_columns(
                col("contract") + 1000 * place, cover=pl.lit(name), loss=loss, count=counts
            )
        )
    return pl.concat(parts)


def totals(fit):
    amount = col("premium").dot("renewal_exposure")
    return dict(fit.premiums.group_by("segment").agg(amount).rows())


@pytest.mark.parametrize("seed", range(4))
def test_segments_with_different_tails_cost_what_they_would_alone(seed):
    frame = covers(seed)
    alone = {
        name: totals(dynamic(frame.filter(cover=name), segment="cover"))[name] for name in COVERS
    }
    assert totals(dynamic(frame, segment="cover")) == pytest.approx(alone, rel=0.1)


def test_a_small_segment_keeps_its_own_figures_in_a_sampled_book(monkeypatch):
    frame = covers(0)
    whole = totals(dynamic(frame, segment="cover"))
    monkeypatch.setattr(tariff_book, "SAMPLE_CELLS", 2500)
    sampled = dynamic(frame, segment="cover")
    assert "thin-segment" not in kinds(sampled)
    assert totals(sampled) == pytest.approx(whole, rel=0.1)


def test_a_loss_above_its_cap_reaches_no_other_segment():
    large, larger = (
        dynamic(with_claim(covers(0), 1007, 3, n), segment="cover") for n in (1e7, 1e8)
    )
    ratio = column(larger, "premium") / column(large, "premium")
    is_own = column(large, "segment") == "contents"
    assert_allclose(ratio[~is_own], 1, 1e-9)
    assert_allclose(ratio[is_own], ratio[is_own][0], 1e-9)
    assert ratio[is_own][0] > 5


def test_a_thin_segment_borrows_the_books_level_and_load():
    frame = book().with_columns(
        line=pl.when(col("contract") == 3).then(pl.lit("rare")).otherwise("kind")
    )
    fit = dynamic(with_claim(frame, 9, 2, 1e5), segment="line", factors=[])
    (found,) = (finding for finding in fit.findings if finding.kind == "thin-segment")
    assert "Segment 'rare'" in found.message
    assert found.amount == pytest.approx(totals(fit)["rare"])
    others = fit.premiums.filter(col("segment") != "rare")
    whole = others["excess_loss"].sum() / (others["loss"] - others["excess_loss"]).sum()
    assert whole > 0.05
    selected = dynamic(
        with_claim(frame, 9, 2, 1e5), segment="line", factors=[], large_loss_load={"rare": 0}
    )
    assert totals(fit)["rare"] == pytest.approx(totals(selected)["rare"] * (1 + whole))


def test_a_contracts_tariff_is_one_base_rate_times_its_segments_relativity():
    fit = dynamic(covers(0), segment="cover", factors=[], large_loss_load={"glass": 1})
    relativity = fit.premiums["segment"].replace_strict(*fit.tariff["level", "relativity"])
    by_hand = parameter(fit, "base_rate") * relativity * fit.premiums["exposure_change"]
    assert_allclose(column(fit, "tariff"), by_hand, 1e-12)


def test_a_selected_load_takes_the_place_of_the_estimate_and_changes_nothing_else():
    frame = with_claim(book(), 9, 2, 1e5)
    estimated, selected = dynamic(frame), dynamic(frame, large_loss_load=0.3)
    load, excess = parameter(estimated, "large_loss_load"), parameter(estimated, "excess_losses")
    assert load == pytest.approx(excess / (frame["loss"].sum() - excess))
    assert excess == pytest.approx(column(estimated, "excess_loss").sum())
    assert_allclose(column(selected, "premium") / 1.3, column(estimated, "premium") / (1 + load))
    assert parameter(selected, "large_loss_load") == 0.3
    assert parameter(selected, "large_loss_load_estimated") == load
    larger = dynamic(with_claim(frame, 9, 2, 1e9), large_loss_load=0.3)
    assert_allclose(column(larger, "premium"), column(selected, "premium"), 1e-9)


def test_a_table_selects_the_load_of_the_segments_that_it_names():
    frame = covers(0)
    estimated = dynamic(frame, segment="cover")
    selected = dynamic(frame, segment="cover", large_loss_load={"building": 2, "glass": 0})
    loads = {name: parameter(estimated, f"large_loss_load_of_{name}") for name in COVERS}
    expected = totals(estimated)
    expected["building"] *= 3 / (1 + loads["building"])
    expected["glass"] /= 1 + loads["glass"]
    assert totals(selected) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"large_loss_load": 30}, "such as 0.3 for 30%"),
        ({"large_loss_load": -0.1}, "from 0 to 10"),
        ({"large_loss_load": {"shop": True}}, "from 0 to 10"),
        ({"large_loss_load": {"shops": 0.1}}, "any experience. Did you mean 'shop'"),
        ({"large_loss_load": 0.1, "method": "bootstrap"}, "belongs to 'dynamic'"),
    ],
)
def test_an_invalid_large_loss_load_is_refused(settings, cause):
    with pytest.raises(credcore.InputError, match=cause):
        credcore.fit(book(60), **{"method": "dynamic", "segment": "kind"} | settings)


def with_a_thin_segment(contract, amount):
    frame = with_claim(book(), contract, 2, amount)
    thin = pl.when(col("contract") == 3).then(pl.lit("rare")).otherwise("kind")
    return frame.with_columns(line=thin)


def test_the_whole_book_bears_a_thin_segments_large_loss():
    total = book()["loss"].sum()
    plain, hit = (dynamic(with_a_thin_segment(3, n), segment="line") for n in (0, total / 2))
    assert sum(totals(hit).values()) == pytest.approx(1.5 * sum(totals(plain).values()), rel=0.02)


@pytest.mark.parametrize("contract", [3, 9], ids=["in the thin one", "in another"])
def test_the_setting_that_undoes_a_dominant_loss_restores_every_segment(contract):
    frame = with_a_thin_segment(contract, 2 * book()["loss"].sum())
    findings = dynamic(frame, segment="line").findings
    (found,) = (finding for finding in findings if finding.kind == "large-loss-dominates")
    line = tomllib.loads(found.message.rpartition(", set ")[2].rstrip("."))
    restored = dynamic(frame, segment="line", **line)
    expected = totals(
        dynamic(with_a_thin_segment(contract, 1e5), segment="line", large_loss_load=0)
    )
    assert totals(restored) == pytest.approx(expected, rel=0.01)
    assert "large-loss-dominates" not in kinds(restored)


def test_a_large_loss_in_a_segment_that_has_lapsed_is_no_warning():
    frame = with_claim(covers(0), 3007, 2, 1e8).filter(
        (col("cover") != "theft") | (col("period") < 5)
    )
    findings = dynamic(frame, segment="cover").findings
    assert [3007] not in [list(f.contracts) for f in findings if f.kind == "large-loss-dominates"]


def test_one_segments_unit_of_money_hardly_moves_anothers_prices():
    frame = covers(1)
    scaled = frame.with_columns(col("loss") * pl.when(cover="contents").then(50).otherwise(1))
    before, after = (dynamic(rows, segment="cover") for rows in (frame, scaled))
    is_other = column(before, "segment") != "contents"
    assert_allclose(column(after, "premium")[is_other], column(before, "premium")[is_other], 0.02)


def test_a_recovery_comes_off_the_large_loss_that_it_reverses():
    frame = book().with_columns(col("loss") * ((col("contract") != 9) | (col("period") != 3)))
    reversed_ = with_claim(with_claim(frame, 9, 2, 1e7), 9, 3, -1e7)
    clean, fit = (dynamic(rows, large_loss_load=0.1) for rows in (frame, reversed_))
    assert column(fit, "premium").sum() == pytest.approx(column(clean, "premium").sum(), rel=0.01)
    assert "large-loss-dominates" not in kinds(dynamic(reversed_))
