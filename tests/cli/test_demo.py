import shutil

import pytest

pytestmark = pytest.mark.slow


def test_three_years_are_priced_and_the_first_two_approved(demo_user):
    runs = demo_user.sql("FROM runs ORDER BY run_id")
    assert [(run["method"], run["pricing_year"], run["is_approved"]) for run in runs] == [
        (method, year, year < 2027)
        for method in ("bootstrap", "dynamic")
        for year in (2025, 2026, 2027)
    ]
    assert [run["achieved_loading"] for run in runs] == pytest.approx([0.08] * 6)
    for run in runs[:3]:
        assert run["charged_total"] == pytest.approx(run["indicated_total"])


def test_the_portfolio_has_segments_joiners_leavers_and_large_claims(demo_user):
    segments = demo_user.sql("FROM rate_change_segments WHERE run_id = 3")
    assert len(segments) == 5
    assert all(segment["joiners"] and segment["leavers"] for segment in segments)
    assert demo_user.value("SELECT max(amount) FROM claims WHERE run_id = 3") > 250_000
    assert demo_user.value("SELECT max(adjusted_amount) FROM claims WHERE run_id = 3") == 50_000


def test_a_warning_from_several_segments_is_given_once_with_their_total(demo_user):
    (finding,) = demo_user.sql("FROM findings WHERE run_id = 3 AND kind = 'z-capped'")
    capped = demo_user.pairs(
        "SELECT segment, count(*) FROM premiums WHERE run_id = 3 AND z = 1 GROUP BY segment"
    )
    assert len(set(capped.values())) > 1
    assert all(segment in finding["message"] for segment in capped)
    assert f"for {sum(capped.values())} contracts" in finding["message"]


def test_the_changes_reach_the_caps_and_stay_within_them(demo_user):
    (extremes,) = demo_user.sql(
        "SELECT min(change), max(change) FROM rate_changes WHERE run_id <= 3"
    )
    assert list(extremes.values()) == pytest.approx([-0.15, 0.25])


def test_the_steps_add_up_from_own_experience_to_the_charged_rate(demo_user):
    gap = """own_experience + credibility_effect + balance_effect + expense_effect
        + modifier_effect + override_effect + rebalance_effect + cap_effect + minimum_effect
        - charged_rate"""
    adding_up = demo_user.value(f"SELECT count_if(abs({gap}) < 1e-8) FROM rating_steps")
    assert adding_up == demo_user.value("SELECT sum(contracts) FROM runs")


def test_the_files_are_the_same_every_time_and_can_be_copied(demo_user, user):
    from credcore_cli.demo import prepare_demo

    files = prepare_demo(user.folder / "elsewhere")[0].parent
    for name in ("policies.csv", "claims.csv", "credcore.toml"):
        original = demo_user.folder / "credcore-demo" / name
        assert name.endswith("toml") or (files / name).read_bytes() == original.read_bytes()
        shutil.copy(original, user.folder)
    user.credcore("run", "--no-backtest")
    query = (
        "SELECT contract, premium FROM premiums WHERE pricing_year = 2027 AND contract LIKE 'FL-%'"
    )
    assert user.pairs(query) == pytest.approx(demo_user.pairs(query), rel=1e-9)


def test_the_second_portfolio_finds_its_factors(demo_user):
    occupancy = demo_user.pairs(
        "SELECT level, relativity FROM tariff WHERE run_id = 6 AND factor = 'Occupancy'"
    )
    assert occupancy["Restaurants"] / occupancy["Offices"] == pytest.approx(1.7 / 0.55, rel=0.25)
    left = demo_user.pairs("SELECT method, deviance_left FROM backtest_summary WHERE run_id = 6")
    assert left["dynamic"] < left["tariff-only"] < left["collective-only"]


def test_a_dynamic_run_keeps_what_the_published_estimator_gives(demo_user, user):
    settings = demo_user.folder / "credcore-demo/property/credcore.toml"
    user.credcore("run", settings, "--method", "bootstrap", "--no-backtest", "--warehouse", "own")
    user.write("credcore.toml", 'warehouse = "own"')
    published = "method = 'bootstrap' AND portfolio = 'demo-property' AND pricing_year = 2027"
    for query in (
        "SELECT contract, coalesce(h_bar, -1) FROM comparisons",  # new business has none
        *(f"SELECT contract, {name} FROM comparisons" for name in ("z", "premium")),
        "SELECT segment || name, value FROM structure_parameters",
    ):
        alone = user.pairs(f"{query} WHERE {published}")
        assert len(alone) > 10
        assert demo_user.pairs(f"{query} WHERE {published}") == pytest.approx(alone, rel=1e-9)


def test_a_command_that_names_no_portfolio_still_means_the_first(demo_user, tmp_path):
    assert "demo-fleets" in demo_user.credcore("export", tmp_path / "rates.csv").out
