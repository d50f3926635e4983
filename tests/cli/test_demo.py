import shutil

import pytest


def test_three_years_are_priced_and_the_first_two_approved(demo_user):
    approved = demo_user.pairs("SELECT pricing_year, is_approved FROM runs")
    assert approved == {2025: True, 2026: True, 2027: False}
    for run in demo_user.sql("FROM runs"):
        assert run["achieved_loading"] == pytest.approx(0.08)
        assert run["charged_total"] == pytest.approx(run["indicated_total"])


def test_the_portfolio_has_segments_joiners_leavers_and_large_claims(demo_user):
    segments = demo_user.sql("FROM rate_change_segments WHERE pricing_year = 2027")
    assert len(segments) == 5
    assert all(segment["joiners"] and segment["leavers"] for segment in segments)
    assert demo_user.value("SELECT max(amount) FROM claims") > 250_000
    assert demo_user.value("SELECT max(adjusted_amount) FROM claims") == 50_000


def test_a_warning_from_several_segments_is_given_once_with_their_total(demo_user):
    (finding,) = demo_user.sql("FROM findings WHERE run_id = 3 AND kind = 'z-capped'")
    capped = demo_user.pairs(
        "SELECT segment, count(*) FROM premiums WHERE run_id = 3 AND z = 1 GROUP BY segment"
    )
    assert len(set(capped.values())) > 1
    assert all(segment in finding["message"] for segment in capped)
    assert f"for {sum(capped.values())} contracts" in finding["message"]


def test_the_changes_reach_the_caps_and_stay_within_them(demo_user):
    (extremes,) = demo_user.sql("SELECT min(change), max(change) FROM rate_changes")
    assert list(extremes.values()) == pytest.approx([-0.15, 0.25])


def test_the_steps_add_up_from_own_experience_to_the_charged_rate(demo_user):
    gap = """own_experience + credibility_effect + balance_effect + expense_effect
        + override_effect + rebalance_effect + cap_effect - charged_rate"""
    adding_up = demo_user.value(f"SELECT count_if(abs({gap}) < 1e-8) FROM rating_steps")
    assert adding_up == demo_user.value("SELECT sum(contracts) FROM runs")


def test_the_files_are_the_same_every_time_and_can_be_copied(demo_user, user):
    from credcore_cli.demo import prepare_demo

    files = prepare_demo(user.folder / "elsewhere").parent
    for name in ("policies.csv", "claims.csv", "credcore.toml"):
        original = demo_user.folder / "credcore-demo" / name
        assert name.endswith("toml") or (files / name).read_bytes() == original.read_bytes()
        shutil.copy(original, user.folder)
    user.credcore("run", "--no-backtest")
    query = "SELECT contract, premium FROM premiums WHERE pricing_year = 2027"
    assert user.pairs(query) == pytest.approx(demo_user.pairs(query), rel=1e-9)
