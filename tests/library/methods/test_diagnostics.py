"""The findings about a principle and its premiums."""

import warnings

import numpy as np
import polars as pl
import pytest

import credcore
from credcore.methods.base import Priced
from credcore.methods.diagnostics import bootstrap_findings
from credcore.portfolio import splitting
from library.methods.panels import balanced, kinds, ragged, workers_comp


def steady_losses(contracts=60):
    """Return five periods of loss rates for each contract, with little noise and no zeros."""
    rng = np.random.default_rng(0)
    return rng.gamma(20, 0.05, (contracts, 1)) * rng.gamma(20, 0.05, (contracts, 5))


def message(fit, kind):
    (found,) = (finding.message for finding in fit.findings if finding.kind == kind)
    return found


@pytest.mark.parametrize("principle", ["net", "esscher:0.5", "modified-variance"])
def test_a_sound_portfolio_has_no_findings_and_no_warning(principle):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert credcore.fit(balanced(steady_losses()), principle, "calibrated").findings == ()


@pytest.mark.parametrize(("claim_free", "reported"), [(14, False), (15, True)])
def test_a_principle_that_ignores_5_percent_of_the_cells_is_critical(claim_free, reported):
    x = steady_losses()
    x[:claim_free, 0] = 0
    found = {(f.severity, f.kind, f.rows) for f in credcore.fit(balanced(x), "kamps:1").findings}
    assert (("critical", "conditional-premium", claim_free) in found) == reported


def test_weight_on_one_cell_is_reported_with_the_effective_number_of_cells():
    x = np.ones((20, 5))
    x[0, 0] = 99
    # Σb = 198 and Σb² = 99² + 99.
    with pytest.warns(credcore.CredibilityWarning) as caught:
        fit = credcore.fit(balanced(x), "modified-variance")
    text = message(fit, "concentrated-weights")
    assert "100 cells count as 4.0, and the heaviest has 50%" in text
    assert (text, __file__) in {(str(warning.message), warning.filename) for warning in caught}


def test_a_large_contract_is_not_blamed_on_the_principle():
    w = np.ones((60, 1))
    w[0] = 1e4
    assert "concentrated-weights" not in kinds(
        credcore.fit(balanced(steady_losses(), w), "esscher:0.1")
    )


def test_a_loading_that_is_missed_is_reported_until_it_is_balanced():
    frame, principle = balanced(steady_losses()), "esscher:loading=0.08"
    fit = credcore.fit(frame, principle)
    achieved = fit.premiums["premium"].mean() / steady_losses().mean() - 1
    assert f"of {achieved:.1%} over the losses, not the 8.0%" in message(fit, "loading-missed")
    assert "loading-missed" not in kinds(credcore.fit(frame, principle, balance=True))


@pytest.mark.parametrize(
    ("collective", "wording"), [(1.9, "5.0% less"), (2.1, "5.0% more"), (1.97, None), (2.03, None)]
)
def test_net_premiums_more_than_2_percent_from_the_losses_are_reported(collective, wording):
    fit = credcore.fit(balanced([[1, 3], [3, 1]]), collective=collective)
    assert wording in message(fit, "total-missed") if wording else "total-missed" not in kinds(fit)


def test_gerber_misses_the_total_on_workers_compensation_until_it_is_balanced():
    text = message(credcore.fit(workers_comp(), method="gerber"), "total-missed")
    assert "4.2% less" in text
    assert "balance = true" in text
    assert "total-missed" not in kinds(credcore.fit(workers_comp(), method="gerber", balance=True))


def test_the_zero_premiums_of_a_claim_free_segment_are_reported():
    x = steady_losses()
    x[:3] = 0
    fit = credcore.fit(balanced(x).with_columns(line=pl.col("contract") > 3), segment="line")
    assert "3 contracts" in message(fit, "premium-not-positive")


def test_an_incomplete_last_period_is_reported_until_it_is_developed():
    frame = balanced(steady_losses() * [1, 1, 1, 1, 0.2])
    assert "in 5 are 80% below" in message(credcore.fit(frame), "last-period-light")
    developed = credcore.fit(frame, adjustments={"development": {5: 5}})
    assert "last-period-light" not in kinds(developed)


@pytest.mark.parametrize(
    ("losses", "exposure", "expected"),
    [
        ([1, 1, 1, 1, 0.31], 1, {"last-period-light"}),
        ([1, 1, 1, 9, 0.31], 1, {"last-period-light"}),
        ([0.5, 1, 1, 1, 0.31], 1, {"last-period-light"}),
        ([1, 1, 1, 1, 0.79], 1, {"last-period-light"}),
        ([1, 1, 1, 1, 0.81], 1, set()),
        ([1, 1, 1, 1, 0.69], 0.69, {"last-period-short"}),
        ([1, 1, 1, 1, 0.71], 0.71, set()),
    ],
)
@pytest.mark.parametrize("missing_rows", [0, 3])
def test_a_light_or_short_last_period_is_reported_beyond_its_threshold_across_buckets(
    monkeypatch, losses, exposure, expected, missing_rows
):
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 70)
    frame = balanced(np.linspace(1, 2, 60)[:, None] * losses).with_columns(
        exposure=pl.when(pl.col("period") == 5).then(exposure).otherwise(1.0)
    )
    frame = frame.filter((pl.col("period") > 1) | (pl.col("contract") % 10 >= missing_rows))
    assert {kind for kind in kinds(credcore.fit(frame)) if "last-period" in kind} == expected


@pytest.mark.parametrize(
    ("mean_z", "total", "wanted"),
    [(0.59, 97.1, []), (0.61, 100, ["bootstrap-z-high"]), (0.4, 96.9, ["bootstrap-level-low"])],
)
def test_bootstrap_is_reported_where_it_strays_from_calibrated(mean_z, total, wanted):
    def priced(total, mean_z):
        return Priced(pl.DataFrame(), pl.DataFrame(), None, total, mean_z)

    findings = bootstrap_findings(priced(total, mean_z), priced(100, 0.4))
    assert [finding.kind for finding in findings] == wanted


def in_segments(frame, names):
    """Return a copy of the frame's contracts in each of the named segments."""
    return pl.concat(
        frame.with_columns(pl.col("contract") + 100 * place, line=pl.lit(name))
        for place, name in enumerate(names)
    )


def test_segments_with_a_capped_z_share_one_finding_that_totals_their_contracts():
    frame = ragged([[(9, 1), (10, 1)], [(0, 1), (0.1, 1)], [(1, 500), (1, 500)]])
    (alone,) = (f for f in credcore.fit(frame, "esscher:0.5").findings if f.kind == "z-capped")
    fit = credcore.fit(in_segments(frame, "ab"), "esscher:0.5", segment="line")
    assert [f.rows for f in fit.findings if f.kind == "z-capped"] == [2 * alone.rows]
    start = f"Segments 'a', 'b': z came out above 1 for {2 * alone.rows} contracts"
    assert message(fit, "z-capped").startswith(start)


def test_segments_share_a_finding_unless_it_states_an_amount():
    frame = balanced([[1, 3], [3, 1], [2, 2]]).with_columns(count=pl.col("contract").ne(3) * 1)
    settings = {"method": "frequency-severity", "claim_count": "count", "segment": "line"}
    found = credcore.fit(in_segments(frame, "ab"), **settings).findings
    assert [f.amount for f in found if f.kind == "loss-without-claim"] == [4, 4]
    shared = {f.message[:18] for f in found if f.kind == "no-between-variance"}
    assert shared == {"Segments 'a', 'b':"}
