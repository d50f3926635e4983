"""A small portfolio worked by hand from its claims to its charged rates."""

import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from library.methods.panels import balanced, column, parameter

# C's current rate is its last period's. L has lapsed, N is new, and O lies before the window.
POLICIES = pl.DataFrame(
    [
        *((name, 2022, 10, None) for name in "AO"),
        *((name, 2023, 10, 1.0) for name in "ABCL"),
        *(("A", 2024, 10, 6.0), ("B", 2024, 10, 2.0), ("C", 2024, 10, 12.0)),
        *(("B", 2025, 30, None), ("N", 2025, 20, 1.0)),
    ],
    ["contract", "period", "exposure", "rate"],
    orient="row",
)
# 2023 is trended by 1.25² = 1.5625, and 2024 developed and trended by 1.6 × 1.25 = 2.
CLAIMS = pl.DataFrame(
    [
        ("A", 2022, 5000.0),
        ("A", 2023, 12.8),  # 20
        ("A", 2024, 15.0),  # 30
        ("B", 2023, 64.0),  # 100
        ("B", 2023, 25.6),  # 40
        ("B", 2024, 25.0),  # 50
        ("C", 2023, 128.0),  # 200, of which 100 is above the cap
        ("C", 2023, 51.2),  # 80
        ("C", 2024, 65.0),  # 130, of which 30
        ("C", 2024, 5.0),  # 10
        ("L", 2023, 64.0),  # 100
        ("L", 2023, 12.8),  # 20
    ],
    ["contract", "period", "loss"],
    orient="row",
)
ADJUSTMENTS = credcore.Adjustments(
    window=2, development={2024: 1.6}, trend=0.25, on_level={2023: 2}, claim_cap=100, decay=0.5
)
RATING = credcore.Rating(
    fixed_expense=0.8, variable_expense=0.2, max_increase=0.25, max_decrease=0.1, rebalance=True
)

# Every cell weighs 10. Before the load of 20%, x is A 1, 3; B 7, 5; C 9, 11; L 6.
# So s² = 60/3, a = (640 − 3·20) / (70 − 1300/70) = 203/18, and k = 360/203.
Z = 20 / (20 + 360 / 203)
PREMIUMS = [7.2 - 4.8 * Z, 7.2, 7.2 + 4.8 * Z, 7.2, 7.2]
INDICATED = [10 - 6 * Z, 10, 10 + 6 * Z, 10, 10]


@pytest.fixture(scope="module")
def fit():
    settings = {"claims": CLAIMS, "current_rate": "rate", "adjustments": ADJUSTMENTS}
    return credcore.fit(POLICIES, method="buhlmann-straub", **settings)


def test_the_window_keeps_the_last_periods(fit):
    cells = fit.experience()
    assert [f"{c}{p % 100}" for c, p in cells.select("contract", "period").rows()] == (
        ["A23", "A24", "B23", "B24", "C23", "C24", "L23"]
    )
    assert_allclose(column(fit, "loss"), [27.8, 114.6, 249.2, 76.8, 0])
    assert column(fit, "exposure").tolist() == [20, 20, 20, 10, 0]


def test_claims_are_developed_trended_and_capped_and_the_excess_is_put_back(fit):
    cells = fit.experience()
    assert parameter(fit, "excess_load") == pytest.approx(130 / 650)
    assert_allclose(cells["adjusted_loss"] / 1.2, [20, 30, 140, 50, 180, 110, 120])
    assert cells["adjusted_exposure"].to_list() == [20, 10, 20, 10, 20, 10, 20]
    capped = next(finding for finding in fit.findings if finding.kind == "claims-capped")
    assert (capped.rows, capped.amount) == (2, pytest.approx(130))


def test_decay_weights_the_cells_and_leaves_their_ratios(fit):
    assert fit.experience()["decay_weight"].to_list() == [0.5, 1, 0.5, 1, 0.5, 1, 0.5]
    assert column(fit, "weighted_exposure").tolist() == [20, 20, 20, 10, 0]
    assert_allclose(column(fit, "h_bar")[:4] / 1.2, [2, 6, 10, 6])
    assert_allclose(column(fit, "z"), [Z, Z, Z, 10 / (10 + 360 / 203), 0])
    assert_allclose(column(fit, "premium"), PREMIUMS)


def test_who_is_in_force_on_what_exposure_and_at_what_rate(fit):
    assert fit.premiums.select(
        "contract", "in_force", "renewal_exposure", "current_rate"
    ).rows() == [
        ("A", True, 10, 6),
        ("B", True, 30, 2),
        ("C", True, 10, 12),
        ("L", False, None, None),
        ("N", True, 20, 1),
    ]


def test_expenses_an_override_caps_and_rebalancing_give_the_charged_rates(fit):
    # The indicated total is 700. B pays 270, A its floor of 54 and C its ceiling of 150,
    # which leaves 226 for N, whose indicated amount is 200.
    rated = credcore.rate(fit, RATING, rate_overrides={"B": 9})
    a, c = INDICATED[0], INDICATED[2]
    wanted = {
        "indicated_rate": INDICATED,
        "expense_effect": [2.8 - 1.2 * Z, 2.8, 2.8 + 1.2 * Z, 2.8, 2.8],
        "override_effect": [0, -1, 0, 0, 0],
        "rebalance_effect": [0.13 * a, 0, 0.13 * c, 0, 1.3],
        "cap_effect": [5.4 - 1.13 * a, 0, 15 - 1.13 * c, 0, 0],
        "charged_rate": [5.4, 9, 15, 10, 11.3],
        "charged_amount": [54, 270, 150, None, 226],
    }
    for name, values in wanted.items():
        assert rated.rates[name].to_list() == pytest.approx(values), name
    assert (rated.rebalance_factor, rated.shortfall) == (pytest.approx(1.13), 0)


def test_with_no_settings_the_charged_rate_is_the_premium(fit):
    rated = credcore.rate(fit)
    assert_allclose(rated.rates["charged_rate"], PREMIUMS)
    assert (rated.rebalance_factor, rated.shortfall, rated.findings) == (1, 0, ())


def test_an_overriding_z_blends_again_and_is_not_capped(fit):
    rated = credcore.rate(fit, RATING, z_overrides={"A": 1, "C": 0.75})
    wanted = [(2.4 + 0.8) / 0.8, (0.75 * 12 + 0.25 * 7.2 + 0.8) / 0.8]
    assert_allclose(rated.rates.filter("overridden")["charged_rate"], wanted)


def test_each_segment_carries_its_own_excess():
    lines = POLICIES.with_columns(line=pl.col("contract").is_in(["C", "L"]))
    fit = credcore.fit(lines, claims=CLAIMS, segment="line", adjustments=ADJUSTMENTS)
    assert_allclose(fit.structure["excess_load"], [0, 130 / 410], atol=1e-12)


def test_renewal_exposure_from_the_last_period_is_on_level():
    fit = credcore.fit(balanced([[1, 3], [6, 10]], 10), adjustments={"on_level": {2: 1.5}})
    assert column(fit, "renewal_exposure").tolist() == [15, 15]


def test_several_current_rates_of_one_contract_are_weighted_by_exposure():
    second = pl.DataFrame([("A", 2024, 30, 10.0)], POLICIES.schema, orient="row")
    fit = credcore.fit(pl.concat([POLICIES, second]), claims=CLAIMS, current_rate="rate")
    assert fit.premiums["current_rate"][0] == 9
