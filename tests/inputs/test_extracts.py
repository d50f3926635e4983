"""Loss runs, terms and triangles as insurers export them, from the files to the premiums."""

from datetime import date

import polars as pl
import pytest

from support import FIXTURES, real_data

EXTRACTS = FIXTURES / "extracts"
BASE = pytest.approx({"A": 11.153, "B": 30.304, "C": 5.147, "D": 19.444}, abs=6e-4)
END_OF_2025 = date(2025, 12, 31)
TERMS = {"start": "start", "end": "end"}
WRITTEN_TERMS = {"contract": "policy", "start": "inception", "end": "expiry", "loss": "incurred"}
LOSS_RUN = {"path": "lossrun-snapshots.csv", "period": "loss_date", "amount": "incurred"}
SNAPSHOTS = LOSS_RUN | {"id": "claim_no", "evaluated": "evaluation_date"}
YEAR_ENDS = LOSS_RUN | {"path": "yearend-20*.csv"}
PAYMENTS = {"path": "transactions.csv", "period": "loss_date"}
TERMS_CLAIMS = {"path": "terms-claims.csv", "contract": "policy", "period": "loss_date"}
TRIANGLE = {
    "contract": "company",
    "period": "accident_year",
    "loss": "incurred",
    "exposure": "earned_premium",
}


def text(name):
    return (EXTRACTS / name).read_text()


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        ("base.csv", {}),
        ("endorsements.csv", {}),
        ("joined-exposure-repeated.csv", {"id": "claim_no"}),
        ("joined-exposure-repeated.csv", {"exposure_repeats": True}),
        ("renewal-suffix.csv", {"contract_pattern": r"(.)-001-\d\d"}),
        (
            "paid-and-reserve.csv",
            {"contract": "policy", "period": "year", "loss": ["paid", "outstanding"]},
        ),
        ("policies.csv", {"claims": YEAR_ENDS | {"id": "claim_no", "evaluated": "file name"}}),
        ("policies.csv", {"claims": PAYMENTS | {"id": "claim_no"}}),
        ("policies.csv", {"claims": SNAPSHOTS}),
    ],
)
def test_an_extract_with_the_right_settings_gives_the_plain_portfolios_premiums(
    price, path, settings
):
    priced = price(path, **settings)
    assert priced["premium"] == BASE
    assert (priced.figures["losses_used"], priced.figures["pricing_year"]) == (41_400, 2026)
    assert priced.charged == pytest.approx(10_350)
    assert priced.warnings <= {"losses-undeveloped"}


@pytest.mark.parametrize(
    ("path", "settings", "words"),
    [
        (
            "policies.csv",
            {"claims": LOSS_RUN},
            'id = "claim_no" and evaluated = "evaluation_date" under [claims]',
        ),
        (
            "policies.csv",
            {"claims": LOSS_RUN | {"id": "claim_no"}},
            'evaluated = "evaluation_date"',
        ),
        ("policies.csv", {"claims": YEAR_ENDS}, "'KA2022', 'KA2023'"),
        ("policies.csv", {"claims": YEAR_ENDS | {"id": "claim_no"}}, 'evaluated = "file name"'),
        ("triangle-long.csv", TRIANGLE, 'evaluated = "development_lag" under [experience]'),
        ("joined-exposure-repeated.csv", {}, 'id = "claim_no" under [experience]'),
        ("renewal-suffix.csv", {}, r"contract_pattern = '(.*)-\d+'"),
        ("renewal-suffix-terms.csv", {"start": "inception", "end": "expiry"}, "contract_pattern"),
        ("open-ended.csv", TERMS, "as_of = 2025-12-31"),
        (
            "open-ended-2099.csv",
            TERMS | {"claims": {"path": "plain-claims.csv"}},
            "as_of = 2025-12-31",
        ),
        (
            "composite-key.csv",
            {"contract": "company", "period": "year", "segment": "line"},
            'contract = ["company", "line"]',
        ),
        ("currency-column.csv", {}, "USD in"),
        ("scale-202*.csv", {}, "EUR in"),
        ("base.csv", {"adjustments": {"development": "chain-ladder"}}, "'evaluated'"),
    ],
)
def test_a_certain_misreading_stops_with_the_setting_to_add(stop, path, settings, words):
    assert words in stop(path, **settings)


@pytest.mark.parametrize(
    ("path", "settings", "kind", "words"),
    [
        ("policies.csv", {"claims": PAYMENTS}, "claim-id-repeats", 'id = "claim_no"'),
        ("composite-key.csv", {"contract": "company", "period": "year"}, "two-segments", '"line"]'),
        ("terms-with-losses.csv", WRITTEN_TERMS, "terms-unexpired", "as_of = 2025-12-31"),
        ("sentinel-999.csv", {}, "sentinel", "missing = [-999]"),
        ("sentinel-9999999.csv", {}, "sentinel", "line 3, contract A"),
        ("sentinel-loss-9999999.csv", {}, "sentinel", "missing = [9999999]"),
        (
            "terms.csv",
            {"contract": "policy", "period": "effective_date", "claims": TERMS_CLAIMS},
            "different-bases",
            'start = "effective_date" and end = "expiration_date"',
        ),
    ],
)
def test_a_possible_misreading_warns_with_the_setting_to_add(price, path, settings, kind, words):
    finding = price(path, **settings).findings[kind]
    assert (finding.severity, words in finding.message) == ("warning", True)


def test_snapshots_under_any_header_are_noticed_and_can_be_summed_on_purpose(price):
    renamed = text("triangle-long.csv").replace("development_lag", "k")
    assert 'evaluated = "k"' in price(renamed, **TRIANGLE).findings["snapshots"].message
    summed = price("triangle-long.csv", sum_rows=True, **TRIANGLE)
    assert summed.figures["losses_used"] == 81_280


def test_amounts_that_were_converted_can_be_confirmed(price):
    assert len(price("currency-column.csv", one_currency=True)["premium"]) == 4


def test_monthly_rows_and_claims_valued_once_each_give_no_finding(price):
    rows = [
        f"{name},{year}-{month:02}-01,{(month * 7 + year) % 5 * 10},1,{month}"
        for name in "AB"
        for year in (2024, 2025)
        for month in range(1, 13)
    ]
    assert not price("\n".join(["contract,period,loss,exposure,month", *rows])).warnings
    claims = pl.read_csv(EXTRACTS / LOSS_RUN["path"]).unique("claim_no").write_csv()
    assert not price("policies.csv", LOSS_RUN | {"path": claims}).warnings


def test_a_term_is_one_observation(price):
    priced = price("july-terms-identical-risks.csv", **TERMS)
    assert set(priced["z"].values()) == {0}
    assert list(priced["premium"].values()) == pytest.approx([1023.65] * 40, abs=0.005)
    suffixed = {"start": "inception", "end": "expiry", "contract_pattern": r"(.)-001-\d\d"}
    assert price("renewal-suffix-terms.csv", **suffixed)["premium"] == BASE


def test_a_half_expired_term_is_half_earned_and_renews_in_full(price):
    priced = price("terms-with-losses.csv", as_of=END_OF_2025, **WRITTEN_TERMS)
    assert priced.cells["A", 2025] == pytest.approx((510, 100 * 184 / 365))
    assert priced["premium"] == pytest.approx({"A": 10, "B": 30, "C": 5, "D": 20}, rel=0.02)
    assert priced.charged == pytest.approx(10_250, rel=0.005)
    assert not priced.warnings


def test_exposure_beside_claims_is_shared_by_days_without_a_warning(price):
    dates = {"contract": "policy", "start": "effective_date", "end": "expiration_date"}
    priced = price("terms.csv", TERMS_CLAIMS, **dates)
    assert priced["premium"]["B"] == pytest.approx(29.96, abs=0.005)
    assert priced["renewal_exposure"] == pytest.approx({"A": 100, "B": 200, "C": 50, "D": 150})
    assert not priced.warnings


def test_claims_and_cover_after_as_of_are_left_out(price):
    dates = {"contract": "policy", "start": "effective_date", "end": "expiration_date"}
    priced = price("terms.csv", TERMS_CLAIMS, as_of=date(2025, 9, 30), **dates)
    assert priced.cells["A", 2025] == pytest.approx((740, 100 * (181 + 92) / 365))
    assert priced.figures["losses_outside_window"] == 260 + 1510 + 72.5 + 760
    assert priced["renewal_exposure"]["A"] == pytest.approx(100)


def test_open_ended_cover_runs_to_as_of(price):
    claims = {"path": "plain-claims.csv"}
    priced = price("open-ended-2099.csv", claims, as_of=END_OF_2025, **TERMS)
    assert priced["premium"] == pytest.approx(BASE.expected, rel=1e-3)
    for rows in (text("open-ended.csv"), text("open-ended.csv").replace("9999-12-31", "")):
        priced = price(rows, as_of=END_OF_2025, **TERMS)
        assert priced.cells["D", 2025] == pytest.approx((8700 * 365 / 1096, 1))
        assert priced["in_force"] == {"A": True, "B": True, "C": False, "D": True}
        assert priced.findings["long-rows-shared"].amount == 38_100


def test_a_cancellation_nets_with_its_own_term(price, stop):
    rows = text("terms-with-losses.csv") + "A,2025-01-01,2025-06-30,-40,0\n"
    cells = price(rows, **WRITTEN_TERMS).cells
    assert (cells["A", 2024][1], cells["A", 2025][1]) == (60, 100)
    assert "line 18, column 'exposure'" in stop(text("base.csv") + "A,2024,0,-101\n")


def test_cells_of_negative_exposure_can_be_left_out(price):
    priced = price(text("base.csv") + "E,2024,7,-3\n", drop_negative_exposure=True)
    assert (priced["premium"], priced.figures["losses_set_aside"]) == (BASE, 7)


def test_an_as_of_within_a_period_warns_that_its_exposure_is_taken_as_given(price):
    assert price("base.csv", as_of=date(2025, 6, 30)).warnings == {"exposure-not-earned"}
    assert price("base.csv", as_of=date(2024, 12, 31)).figures["pricing_year"] == 2025


def test_annual_terms_are_in_force_through_all_their_quarters(price):
    rows = "contract,start,end,loss\n" + "".join(
        f"{name},{year}-{month}-01,{year + 1}-{month}-01,{loss + year % 2}\n"
        for name, month, loss in (("A", "02", 5), ("B", "11", 9))
        for year in (2023, 2024)
    )
    priced = price(rows, period_length="quarter", **TERMS)
    assert priced["renewal_exposure"] == {"A": 4, "B": 4}


def test_payments_on_one_claim_are_capped_together(price):
    priced = price("policies.csv", PAYMENTS | {"id": "claim_no"}, {"claim_cap": 2500})
    assert priced.findings["claims-capped"].amount == 16_200
    assert priced["premium"]["B"] == pytest.approx(20.49, abs=0.005)


def test_claims_joined_to_policies_can_be_capped(price):
    claims = pl.read_csv(EXTRACTS / "joined-exposure-repeated.csv")["loss"]
    priced = price("joined-exposure-repeated.csv", None, {"claim_cap": 1000}, id="claim_no")
    assert priced.findings["claims-capped"].amount == (claims - 1000).clip(0).sum()


def test_superseded_snapshots_are_accounted_for_separately(price):
    figures = price("policies.csv", SNAPSHOTS).figures
    assert (figures["losses_in_files"], figures["losses_superseded"]) == (93_580, 93_580 - 41_400)


def test_a_past_year_and_as_of_see_only_the_snapshots_known_then(price):
    rows = pl.read_csv(EXTRACTS / LOSS_RUN["path"])
    known = rows.filter(evaluation_date="2024-12-31")["incurred"].sum()
    past = price("policies.csv", SNAPSHOTS, year=2025)
    assert (past.figures["losses_used"], past["renewal_exposure"]["B"]) == (known, 200)
    dated = price("policies.csv", SNAPSHOTS, as_of=date(2025, 6, 30))
    assert (dated.figures["losses_used"], dated.figures["pricing_year"]) == (known, 2025)


@pytest.mark.parametrize(
    "evaluation",
    [
        pl.col("lag"),
        pl.col("lag") - 1,
        pl.col("lag") * 12,
        pl.format("{} months", pl.col("lag") * 12),
        pl.col("year"),
        pl.col("year") % 100,
        pl.format("31/12/{}", "year"),
        pl.format("{}-01-01", pl.col("year") + 1),
        pl.format("{}Q4", "year"),
    ],
    ids=str,
)
def test_a_triangle_reads_alike_by_lag_period_or_date(price, evaluation):
    rows = pl.read_csv(EXTRACTS / "triangle-long.csv").rename({"development_lag": "lag"})
    rows = rows.with_columns(year=pl.col("accident_year") + pl.col("lag") - 1)
    written = rows.with_columns(at=evaluation).drop("lag", "year").write_csv()
    priced = price(written, evaluated="at", **TRIANGLE)
    assert priced.figures["losses_used"] == 41_400
    assert priced["premium"]["B"] == pytest.approx(0.7576, abs=5e-5)
    past = price(written, year=2025, evaluated="at", **TRIANGLE)
    assert past.figures["losses_used"] == rows.filter(year=2024)["incurred"].sum()


def test_a_key_of_two_columns_makes_a_contract_of_each_pair(price):
    premiums = price(
        "composite-key.csv", contract=["company", "line"], period="year", segment="line"
    )["premium"]
    assert len(premiums) == 6
    assert (premiums["X / auto"], premiums["X / wc"]) == pytest.approx((10.59, 30.21), abs=0.005)


@pytest.mark.parametrize(
    "path", ["sentinel-999.csv", "sentinel-9999999.csv", "sentinel-loss-9999999.csv"]
)
def test_numbers_that_mean_unknown_are_blank(price, path):
    priced = price(path, missing=[-999, 9999999], blank_loss="unknown", max_set_aside=0.05)
    assert priced["premium"]["A"] == pytest.approx(10.2, abs=0.1)
    assert "sentinel" not in priced.findings


def test_a_claim_of_unknown_amount_is_left_out_with_a_warning(price):
    claims = {"path": text("plain-claims.csv") + "B,2024,-999\n", "missing": [-999]}
    priced = price("policies.csv", claims)
    assert priced["premium"] == BASE
    assert priced.findings["unknown-claims"].contracts == ("B",)


def test_a_bad_evaluation_names_its_line(stop):
    rows = text(LOSS_RUN["path"]).replace("2023-12-31,900", "soon,900")
    message = stop("policies.csv", SNAPSHOTS | {"path": rows})
    assert "line 3, column 'evaluation_date': 'soon' is not a date" in message


@pytest.mark.slow
def test_clean_public_portfolios_give_no_misreading_finding(price):
    keys = {"contract": "PolicyNum", "period": "Year"}
    claims = keys | {"path": str(real_data("property-fund-claims.csv")), "amount": "Claim"}
    fund = price(real_data("property-fund-policies.csv"), claims, exposure="BCcov", **keys)
    assert fund.warnings == {"claim-without-policy", "identical-claims"}
    columns = {"contract": "CL", "period": "YR", "loss": "LOSS", "exposure": "PR"}
    assert price(real_data("workers-comp.csv"), **columns).warnings == {"last-period-light"}
    columns = {"contract": "IDpol", "period": "Year", "loss": "NbClaim", "exposure": "Expo"}
    assert price(real_data("french-motor.csv.gz"), **columns).warnings == {"trend-ignored"}


LAGS = "contract,period,lag,loss\nA,2024,1,5\nA,2024,2,7\nB,2024,1,3\nB,2024,2,4\n"


@pytest.mark.parametrize("row", [",,,", "Total,,,19", "Source: claims system,,,"])
def test_a_non_data_row_below_snapshots_is_left_out(read, row):
    assert read(f"{LAGS}{row}\n", evaluated="lag")["loss"] == [5, 7, 3, 4]


def test_a_lag_in_full_width_digits_names_its_line(refusal):
    assert "line 6, column 'lag'" in refusal(f"{LAGS}C,2024,１,2\n", evaluated="lag")
