"""`credcore init`: what it writes must run, and give the right result."""

import re
import tomllib

import pytest

from credcore_warehouse.settings import load_settings
from support import FIXTURES, real_data

EXTRACTS = FIXTURES / "extracts"
BASE = {"Losses": "41,400", "Exposure": "2,000", "Contracts": "4 (4 in force)"}
BASE_PREMIUMS = {"A": 11.153, "B": 30.304, "C": 5.147, "D": 19.444}


def init(user, experience, claims=None):
    """Run `credcore init`, and return the totals that it prints and the file that it writes."""
    more = ["--claims", EXTRACTS / claims] if claims else []
    out = user.credcore("init", "--from", EXTRACTS / experience, *more).out
    totals = dict(re.findall(r"^  ([A-Z]\w+) {2,}(.*)", out, re.MULTILINE))
    assert totals, out
    return totals, (user.folder / "credcore.toml").read_text()


def premiums(user):
    user.credcore("run", "--method", "buhlmann-straub", "--principle", "net", "--no-backtest")
    return pytest.approx(user.pairs("SELECT contract, premium FROM premiums"), abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "line"),
    [
        (["paid-and-reserve.csv"], 'loss = ["paid", "outstanding"]'),
        (["paid-loss-and-incurred.csv"], 'loss = "Total Incurred"'),
        (["claims-is-count.csv"], 'claim_count = "Claims"'),
        (["calendar-and-accident.csv"], 'period = "Accident Year"'),
        (["joined-exposure-repeated.csv"], 'id = "claim_no"'),
        (["policies.csv", "lossrun-snapshots.csv"], 'evaluated = "evaluation_date"'),
        (["policies.csv", "transactions.csv"], 'id = "claim_no"'),
        (["policies.csv", "yearend-20*.csv"], 'evaluated = "file name"'),
        (["two-digit-years.csv"], 'period = "year"'),
    ],
)
def test_an_extract_of_the_base_book_gives_its_totals_and_premiums(user, files, line):
    totals, text = init(user, *files)
    assert line in text.splitlines()
    assert totals.items() >= BASE.items()
    assert premiums(user) == BASE_PREMIUMS


@pytest.mark.parametrize(
    ("files", "line", "expected"),
    [
        (["renewal-suffix.csv"], r"contract_pattern = '(.*)-\d\d'", BASE),
        (["renewal-suffix-terms.csv"], 'start = "inception"', BASE),
        (["endorsements.csv"], 'exposure = "exposure"', BASE),
        (
            ["dates-1904-daynumbers.xlsx"],
            'period = "period"',
            {"Periods": "2022 to 2025, to price 2026"},
        ),
        (["written-and-earned.csv"], '# exposure = "Written Premium"', {"Exposure": "70,000"}),
        (["claim-id-as-exposure.csv"], '# exposure = "exposure"', {"Losses": "41,400"}),
        (["triangle-long.csv"], '# development = "chain-ladder"', {"Losses": "41,400"}),
        (["composite-key.csv"], 'segment = "line"', {"Contracts": "6 (6 in force)"}),
        (["sentinel-999.csv"], "missing = [-999]", {"Exposure": "1,750", "Losses": "37,600"}),
        (["sentinel-loss-9999999.csv"], 'blank_loss = "unknown"', {"Losses": "40,000"}),
        (
            ["sentinel-9999999.csv"],
            "max_set_aside = 0.04",
            {"Losses": "40,000, and 1,400 set aside"},
        ),
        (["terms-with-losses.csv"], "# as_of = 2025-12-31", {"Exposure": "2,000"}),
        (["terms.csv", "terms-claims.csv"], 'start = "effective_date"', {"Losses": "35,875"}),
        (["open-ended.csv"], "as_of = 2025-12-31", {"Exposure": "14 (years in force)"}),
        (["open-ended-2099.csv", "plain-claims.csv"], "as_of = 2025-12-31", BASE),
    ],
)
def test_other_extracts_get_the_setting_that_they_need(user, files, line, expected):
    totals, text = init(user, *files)
    assert any(written.startswith(line) for written in text.splitlines())
    assert totals.items() >= expected.items()


def test_a_reading_that_stops_is_shown_in_place_of_totals(user):
    out = user.credcore("init", "--from", EXTRACTS / "currency-column.csv").out
    assert "the reading stops" in out
    assert "JPY" in out
    assert "ledger" not in out


@pytest.mark.slow
def test_the_written_file_has_the_recommended_settings_and_runs_unchanged(user):
    written = tomllib.loads(init(user, "base.csv")[1])
    assert written["model"] == {"method": "dynamic", "principle": "esscher:loading=0.08"}
    assert written["review"] == {"acknowledge": True}
    assert [path.name for path in user.folder.iterdir()] == ["credcore.toml"]
    user.credcore("run", "--no-backtest")
    assert user.value("SELECT method FROM runs") == "dynamic"


def test_every_suggested_setting_is_valid(user):
    user.credcore("init")
    path = user.folder / "credcore.toml"
    text = path.read_text()
    for clashing in ("loss|claim_count|current_rate", r"exposure_is_premium|\[claims(?s:.*?)\n\n"):
        kept = re.sub(rf"(?m)^# (?:{clashing})(?: =.*)?", "", text)
        path.write_text(re.sub(r"(?m)^# ", "", kept))
        assert load_settings(path).review.second_person


def test_headers_of_any_spelling_survive_in_the_file(user):
    user.write("odd.csv", 'Policy "No"\x1b,Year,Loss \\ Ü\x7f\nA,2024,1\n')
    user.credcore("init", "--from", "odd.csv")
    settings = load_settings(user.folder / "credcore.toml").experience
    assert (settings.contract, settings.period) == ('Policy "No"\x1b', "Year")


def test_claims_alone_are_refused(user):
    assert "--from" in user.refused("init", "--claims", EXTRACTS / "plain-claims.csv")


@pytest.mark.slow
def test_the_property_fund_is_read_whole_and_its_outcomes_are_not_suggested_as_factors(user):
    totals, text = init(
        user, *(real_data(f"property-fund-{n}.csv") for n in ("policies", "claims"))
    )
    assert totals["Losses"] == "97,533,201.64, and 3,383.71 set aside"
    assert totals["Contracts"] == "1,227 (1,110 in force)"
    written = tomllib.loads(text.replace("# factors", "factors"))
    assert "id" not in written["claims"]
    assert written["experience"]["exposure_is_premium"]
    factors = set(written["experience"]["factors"])
    assert factors >= {"LnCoverage", "Deduct", "TypeSchool"}
    assert not factors & {"Premium", "Freq", "y", "lny", "yAvg", "lnDeduct"}
