"""A full run on a real portfolio. The expected figures come from enumerating every resample."""

import duckdb
import pytest

from credcore_warehouse.settings.reference import toml_value
from support import real_data

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fund(new_user):
    project = new_user()
    policies, claims = (real_data(f"property-fund-{name}.csv") for name in ("policies", "claims"))
    project.write(
        "credcore.toml",
        f"""
        [experience]
        path = {toml_value(str(policies))}
        contract = "PolicyNum"
        period = "Year"
        exposure = "Premium"
        [claims]
        path = {toml_value(str(claims))}
        contract = "PolicyNum"
        period = "Year"
        amount = "Claim"
        """,
    )
    outcome = project.credcore("run")
    with duckdb.connect(project.folder / "credcore-warehouse/results.duckdb") as client:
        yield outcome, lambda query: client.execute(query).fetchall()


def test_a_plain_client_reads_the_premiums(fund):
    _, query = fund
    assert query("SELECT count(*), count_if(in_force), max(pricing_year) FROM premiums") == [
        (1227, 1110, 2011)
    ]
    (policy,) = query("SELECT z, premium FROM premiums WHERE contract = '120002'")
    assert policy == pytest.approx((0.403350, 0.733766), abs=5e-7)
    ((collective,),) = query(
        "SELECT value FROM structure_parameters WHERE method = 'bootstrap' AND name = 'collective'"
    )
    assert collective == pytest.approx(1.118904, abs=5e-7)


def test_the_claim_with_no_policy_row_is_found_and_reconciled(fund):
    _, query = fund
    assert query("SELECT rows FROM findings WHERE round(amount, 2) = 3383.71") == [(1,)]
    assert query("SELECT amount, reason FROM set_aside") == [(3383.71, "no policy row")]
    (losses,) = query("SELECT losses_in_files, losses_used, losses_set_aside FROM runs")
    assert losses == pytest.approx((97_536_585.35, 97_533_201.64, 3383.71), abs=0.005)
    assert query("SELECT count(*) FROM experience") == [(5639,)]
    assert query("SELECT count(*) FROM claims") == [(6257,)]


def test_the_summary_gives_the_headline_figures(fund):
    outcome, _ = fund
    for text in ("1,227 (1,110 in force)", "1.119", "Achieved loading", "results.duckdb"):
        assert text in outcome.out
    assert "3,383.71" in outcome.err
    assert "dagster" not in outcome.err.lower()


@pytest.mark.parametrize("principle", ["net", "esscher:loading=0.08", "kamps:1"])
def test_french_motor_runs_with_no_undefined_figure(user, principle):
    columns = ["--contract", "IDpol", "--period", "Year", "--loss", "NbClaim", "--exposure", "Expo"]
    user.credcore("run", real_data("french-motor.csv.gz"), *columns, "--principle", principle)
    query = "SELECT count(*) FROM premiums WHERE isfinite(premium + z + rmse + net_premium)"
    assert user.value(query) == 72_749
    assert user.value("SELECT count_if(NOT isfinite(score)) FROM backtests") == 0
