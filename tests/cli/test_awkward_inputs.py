"""Awkward files through a whole run, and what their rows mean."""

import csv
import json

import pytest

from support import FIXTURES, SMALL_PANEL, expected

pytestmark = pytest.mark.slow

INPUTS = FIXTURES / "inputs"
PANEL = SMALL_PANEL.read_text()
PREMIUMS = "SELECT contract, premium FROM premiums"
CELLS = "SELECT contract || ' ' || period, [loss, exposure] FROM experience"
TWO_FILES = '[experience]\npath = "policies.csv"\n[claims]\npath = "claims.csv"\n'
AWKWARD_IDS = "007 7 1E5 100000 NA 12345678901234567890 12345678901234567891 =1+1"


def price(user, file, *flags):
    user.credcore("run", file, "--no-backtest", *flags)
    return user.pairs(PREMIUMS)


def refusal(user, text, *flags):
    user.write("data.csv", text)
    return user.refused("run", "data.csv", "--no-backtest", *flags)


def findings(user):
    return user.pairs('SELECT kind, ["rows", amount] FROM findings')


@pytest.fixture(scope="module")
def clean(new_user):
    return price(new_user(), SMALL_PANEL)


@pytest.mark.parametrize(
    ("name", "spelt"),
    [
        ("german-excel.csv", "Müller {}".format),
        ("unicode-text.txt", str),
        ("accounting.csv", str),
        ("report-with-total.csv", str),
        ("day-first-dates.csv", str),
        ("awkward-ids.csv", dict(zip("ABCDEFGH", AWKWARD_IDS.split(), strict=True)).get),
        ("markup-ids.csv", "<b>{}</b> O'Neil & Co".format),
        ("workbook.xlsx", str),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_awkward_file_gives_the_premiums_of_the_clean_one(user, clean, name, spelt):
    wanted = {spelt(contract): premium for contract, premium in clean.items()}
    assert price(user, INPUTS / name) == pytest.approx(wanted, rel=1e-12)
    assert ("total-rows" in findings(user)) == (name == "report-with-total.csv")
    assert "format" in json.loads(user.value("SELECT detected FROM input_files"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("blank-loss.csv", ["line 9", "blank_loss"]),
        ("nan-exposure.csv", ["line 9, column 'exposure'"]),
        ("negative-exposure.csv", ["line 9, column 'exposure'"]),
        ("text-for-loss.csv", ["line 9, column 'loss'", "'pending'"]),
        ("cut-short.csv", ["line 31", "too few fields"]),
    ],
)
def test_a_bad_file_stops_the_run_at_its_line(user, name, words):
    error = user.refused("run", INPUTS / name)
    assert all(word in error for word in [name, *words]), error


@pytest.mark.parametrize("estimator", ["buhlmann-gisler", "ohlsson", "iterative"])
def test_contracts_that_do_not_differ_get_their_sectors_premium(user, estimator):
    user.write(
        "credcore.toml",
        f"[experience]\npath = '{INPUTS / 'no-between-variance.csv'}'\nlevels = ['sector']\n"
        f"[model]\nmethod = 'hierarchical'\nestimator = '{estimator}'\n",
    )
    premiums = price(user, "credcore.toml")
    assert set(user.pairs("SELECT contract, z FROM premiums").values()) == {0}
    assert 5.25 < premiums["N0"] == premiums["N1"] < premiums["S0"] == premiums["S1"] < 15.25


def test_actuars_wide_table_gives_actuars_premiums(user):
    premiums = price(
        user,
        FIXTURES / "hachemeister-wide.csv",
        *("--contract", "state", "--exposure", "weight", "--method", "buhlmann-straub"),
        *("--set", "layout=wide", "--set", "ratio=ratio"),
    )
    actuar = expected("actuar")["hachemeister"]["buhlmann_straub"]["unbiased"]["premium"]
    assert premiums == pytest.approx(dict(zip("12345", actuar, strict=True)), rel=1e-10)


def test_rows_that_add_nothing_to_a_cell_leave_the_premiums_alone(user, clean):
    split = PANEL.replace("A,2023,30,11", "A,2023,20,4\nA,2023,20,4\nA,2023,-10,3")
    user.write("data.csv", f"{split}H,2021,0,0\nH,2022,,\nH,2023,16,0\nA,2026,,99\nB,2020,,5\n")
    assert price(user, "data.csv", "--set", "blank_loss=unknown") == pytest.approx(clean)
    assert user.value("SELECT count(*) FROM experience") == 29  # of 30 rows, one is 0, 0
    assert user.value("SELECT renewal_exposure FROM premiums WHERE contract = 'A'") == 99
    assert user.sql("SELECT contract, period, amount FROM set_aside") == [
        {"contract": "H", "period": 2023, "amount": 16}
    ]
    found = findings(user)
    assert (found["rows-summed"][0], found["identical-rows"]) == (3, [1, 20])
    assert (found["loss-without-exposure"], found["blank-losses"][0]) == ([1, 16], 1)


def test_a_blank_loss_can_mean_zero(user, clean):
    user.write("data.csv", PANEL.replace("A,2021,0,", "A,2021,,"))
    assert price(user, "data.csv", "--set", "blank_loss=zero") == pytest.approx(clean)


def test_claims_are_matched_to_policies_and_every_loss_is_accounted_for(user):
    policies = [f"{c},{year},10" for c in ("120002", "007", "7") for year in range(2021, 2026)]
    user.write("policies.csv", "\n".join(["contract,period,exposure", *policies]))
    user.write(
        "claims.csv",
        "contract,period,amount\n120002.0,2024-03-01,900\n120002.0,2024-12-31,-100\n"
        " 007 ,2025-01-01,300\n 007 ,2025-01-01,300\n7,2023-06-30,50\n7,2021-06-30,70\n"
        "unknown,2024-05-05,5\n",
    )
    user.write("credcore.toml", f"{TWO_FILES}[adjustments]\nwindow = 4\n")
    price(user, "credcore.toml")
    cells = {f"{c} {year}": [0, 10] for c in ("120002", "007", "7") for year in range(2022, 2026)}
    cells |= {"120002 2024": [800, 10], "007 2025": [600, 10], "7 2023": [50, 10]}
    assert user.pairs(CELLS) == cells
    assert user.value(
        "SELECT [losses_in_files, losses_used, losses_set_aside, losses_outside_window] FROM runs"
    ) == [1525, 1450, 5, 70]
    found = findings(user)
    assert (found["claim-without-policy"], found["identical-claims"]) == ([1, 5], [1, 300])
    assert "2022" in user.value("SELECT message FROM findings WHERE kind = 'claim-free-period'")


def test_claims_match_ids_that_keep_their_point_zero(user):
    policies = [f"{c},{year},1" for c in ("1.0", "1.1") for year in (2024, 2025)]
    user.write("policies.csv", "\n".join(["contract,period,exposure", *policies]))
    user.write("claims.csv", "contract,period,amount\n1.0,2024,3\n1.0,2025,4\n")
    user.write("credcore.toml", TWO_FILES)
    price(user, "credcore.toml")
    assert user.pairs("SELECT contract, loss FROM premiums") == {"1.0": 7, "1.1": 0}


def test_a_bare_list_of_claims_is_summed_with_a_warning(user):
    rows = [",".join(row[:3]) for row in csv.reader(PANEL.splitlines())]
    user.write("data.csv", "\n".join([*rows, "A,2022,5"]))
    price(user, "data.csv")
    assert user.pairs(CELLS)["A 2022"] == [17, 1]
    assert "bare-claims-list" in findings(user)


def test_over_one_percent_of_losses_without_exposure_needs_the_setting(user, clean):
    error = refusal(user, f"{PANEL}H,2023,17,\n")
    assert "line 32" in error
    assert "max_set_aside" in error
    assert price(user, "data.csv", "--set", "max_set_aside=0.02") == pytest.approx(clean)


def test_a_negative_cell_stops_only_a_principle_that_cannot_take_it(user):
    text, principle = f"{PANEL}A,2022,-40,0\n", ("--principle", "modified-variance")
    assert "floor_negative_cells" in refusal(user, text, *principle)
    price(user, "data.csv")
    assert user.pairs(CELLS)["A 2022"] == [-28, 12]
    price(user, "data.csv", *principle, "--set", "floor_negative_cells=true")
    assert user.value("SELECT min(adjusted_loss) FROM experience") == 0


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,2024,1\nA,2025,2", "at least two contracts"),
        ("A,2025,1\nB,2025,2", "one of them with two periods"),
        ("A,2024,1\n,2025,2\nB,2025,4", "line 3, column 'contract': it is blank"),
        ("A,2024,1\nA,,2\nB,2025,4", "line 3, column 'period': it is blank"),
    ],
)
def test_too_little_data_stops_the_run_and_says_what_is_missing(user, rows, words):
    assert words in refusal(user, f"contract,period,loss\n{rows}\n")


def test_a_thin_segment_uses_the_whole_portfolios_structure(user, clean):
    header, *rows = PANEL.splitlines()
    lines = [f"{row},{'alone' if row[0] == 'A' else 'rest'}" for row in rows]
    user.write("data.csv", "\n".join([f"{header},line", *lines]))
    assert price(user, "data.csv", "--segment", "line")["A"] == pytest.approx(clean["A"])
    assert "alone" in user.value("SELECT message FROM findings WHERE kind = 'thin-segment'")
