"""The cover that renews, extracts dated by their names, and findings that must not stop a run."""

from datetime import date
from pathlib import Path

import pytest

from credcore.errors import InputError
from credcore_inputs import ExperienceSource, propose
from credcore_inputs.rows.valuations import day_in_file_name
from credcore_inputs.values.periods import Timeline

YEARS = range(2022, 2026)
CELLS = [(name, year) for name in "ABCD" for year in YEARS]
TERMS = {"start": "start", "end": "end"}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def loss(name, year):
    return 1000 * (ord(name) - 64) + 40 * (year % 2)


POLICIES = table("contract,period,exposure", [(*cell, 100) for cell in CELLS])
CLAIMS = {"path": table("contract,period,amount", [(*cell, loss(*cell)) for cell in CELLS])}


def terms(months, *more):
    rows = [
        (name, date(year, month, 1), date(year + 1, month, 1), 100, loss(name, year))
        for name, month in zip("ABCD", months, strict=True)
        for year in YEARS
    ]
    return table("contract,start,end,exposure,loss", [*rows, *more])


@pytest.mark.parametrize("claims", [None, CLAIMS], ids=["own losses", "claims"])
@pytest.mark.parametrize(
    ("month", "end", "rest"), [(7, "2026-07-01", 74.8), (1, "2026-01-01", 25.2)]
)
def test_a_cancelled_term_does_not_renew_and_a_doubled_one_renews_doubled(
    price, claims, month, end, rest
):
    shares = {"B": -1, "C": -0.5, "D": 1}
    changes = [(name, "2025-10-01", end, rest * share, 0) for name, share in shares.items()]
    priced = price(terms([month] * 4, *changes), claims, as_of=date(2025, 12, 31), **TERMS)
    renewing = priced["renewal_exposure"]
    assert (renewing.pop("B"), priced["in_force"]["B"]) == (None, False)
    assert renewing == pytest.approx({"A": 100, "C": 50, "D": 200}, rel=1e-3)


def test_instalments_and_audits_do_not_change_the_cover(price):
    halves = [("A", "2025-01-01", "2025-07-01", 5, 0), ("A", "2025-07-01", "2026-01-01", 5, 0)]
    audit = ("B", "2025-12-30", "2026-01-01", 7, 0)
    renewing = price(terms([1] * 4, *halves, audit), **TERMS)["renewal_exposure"]
    assert renewing == pytest.approx({"A": 110, "B": 107, "C": 100, "D": 100})


@pytest.mark.parametrize("as_of", [None, date(2026, 3, 31)])
def test_terms_whose_renewal_is_not_yet_due_are_in_force(price, as_of):
    rows = terms([1, 4, 7, 10], ("A", "2026-01-01", "2027-01-01", 100, 250))
    renewing = price(rows, as_of=as_of, **TERMS)["renewal_exposure"]
    assert renewing == pytest.approx(dict.fromkeys("ABCD", 100))


def test_a_term_that_ran_out_before_as_of_has_lapsed(price):
    rows = terms([1, 4, 7, 10], ("A", "2026-01-01", "2027-01-01", 100, 250))
    priced = price(rows, as_of=date(2026, 5, 31), **TERMS)
    assert priced["in_force"] == {"A": True, "B": False, "C": True, "D": True}


def test_a_mid_year_chain_ladder_is_matched_with_a_whole_years_exposure(price):
    policies = [(name, f"{year - 1}-07-01", f"{year}-06-30", 100) for name, year in CELLS]
    claims = [
        (name, f"{year}-{month:02}-15", f"{name}{year}{month}", f"{valued}-06-30", 500)
        for name, year in CELLS
        for month in (3, 9)
        for valued in range(year + (month > 6), 2026)
    ]
    listed = {"path": table("contract,period,no,at,amount", claims), "id": "no", "evaluated": "at"}
    rows, ladder = table("contract,start,end,exposure", policies), {"development": "chain-ladder"}
    priced = price(rows, listed, ladder, as_of=date(2025, 6, 30), **TERMS)
    assert priced.cells["B", 2025] == pytest.approx((500, 100))
    assert priced["renewal_exposure"] == pytest.approx(dict.fromkeys("ABCD", 100))
    for adjustments in (ladder, None):
        undated = price(rows, listed, adjustments, **TERMS).findings["exposure-not-earned"]
        assert "as_of = 2025-06-30" in undated.message


@pytest.mark.parametrize(
    "name",
    [
        *("06-30-2025", "30.06.2025", "6-30-25", "06302025", "20250630", "Jun2025", "2025_June"),
        *("30Jun2025", "June 30, 2025", "jun25", "Q2-2025", "2025H1", "06_2025", "LossRunJun2025"),
    ],
)
def test_a_files_name_may_give_its_date_in_any_usual_form(name):
    assert day_in_file_name(Path(f"run_{name}.csv"), Timeline()) == date(2025, 6, 30).toordinal()


@pytest.mark.parametrize("name", ["marine2025", "2025-summary", "kumar_2025", "2025_novel"])
def test_a_word_that_contains_a_months_name_is_not_read_as_a_month(name):
    assert day_in_file_name(Path(f"{name}.csv"), Timeline()) == date(2025, 12, 31).toordinal()


def test_a_name_that_may_have_the_day_or_the_month_first_stops():
    with pytest.raises(InputError, match="day or the month first"):
        day_in_file_name(Path("run_01-07-2025.csv"), Timeline())


def test_two_files_of_one_date_may_repeat_a_claim_but_not_revalue_it(price, stop, saved):
    def save(name, more):
        rows = [(*cell, n, loss(*cell) + more) for n, cell in enumerate(CELLS)]
        saved(table("contract,period,no,amount", rows), name)

    claims = {"path": "run-*.csv", "id": "no", "evaluated": "file name"}
    save("run-2025-early.csv", 0)
    save("run-2025-late.csv", 0)
    assert price(POLICIES, claims).figures["losses_used"] == sum(loss(*cell) for cell in CELLS)
    save("run-2025-late.csv", 5)
    assert "Two files of one date" in stop(POLICIES, claims)


@pytest.mark.parametrize("period", ["{year}", "{year}-{month:02}-01"])
@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("ValuationDate", lambda name, year, month: f"{year}-{month + 2:02}-28"),
        ("ClaimNo", lambda name, year, month: f"{name}{year}{month}" if month < 5 else ""),
    ],
)
def test_quarterly_rows_are_added_up_whatever_else_they_carry(price, saved, period, header, other):
    rows = [
        (name, period.format(year=year, month=month), 25, (500 + month) * bool(value), value)
        for name, year in CELLS
        for month in (1, 4, 7, 10)
        for value in [other(name, year, month)]
    ]
    text = table(f"contract,period,exposure,loss,{header}", rows)
    assert price(text).cells["A", 2023] == (sum(row[3] for row in rows[:4]), 100)
    proposal = propose(ExperienceSource(path=str(saved(text))))["experience"]
    assert not {"id", "evaluated"} & set(proposal.settings)


def test_equal_amounts_beside_a_column_named_like_a_lag_only_warn(price):
    rows = [(*cell, 50, loss(*cell), estate) for cell in CELLS for estate in (1, 2)]
    priced = price(table("contract,period,exposure,loss,Development", rows))
    assert (priced.cells["A", 2022], priced.warnings) == ((2000, 100), {"snapshots"})


def test_the_finding_on_similar_ids_gives_their_contracts_and_losses(price):
    rows = [(name.replace("D", "a"), year, 5) for name, year in CELLS]
    finding = price(table("contract,period,loss", rows)).findings["similar-ids"]
    assert (finding.contracts, finding.amount) == (("A", "a"), 40)


@pytest.mark.parametrize(
    ("amounts", "chosen", "offered"),
    [
        ({"Paid BI": 4, "Paid PD": 3, "Reserve BI": 2, "Reserve PD": 1}, 4, []),
        ({"Paid Auto": 4, "Paid Home": 3}, 1, [2]),
        ({"Paid Loss": 6, "Case Reserve": 3, "Paid ALAE": 2, "Recoveries": -1}, 2, [3, 4]),
        ({"Paid Loss": 6, "Case Reserve": 3, "Recoveries Paid": 1}, 2, []),
    ],
)
def test_every_part_of_the_loss_is_guessed_or_suggested(saved, amounts, chosen, offered):
    text = table(",".join(["policy,year", *amounts]), [(*c, *amounts.values()) for c in CELLS])
    proposal = propose(ExperienceSource(path=str(saved(text))))["experience"]
    first, *others = (guess for guess in proposal.guesses if guess.name == "loss")
    assert proposal.named("loss") == list(amounts)[:chosen]
    assert [guess.value for guess in others] == [list(amounts)[:n] for n in offered]
    assert ("is not taken off" in first.reason) == ("Recoveries Paid" in amounts)


def test_increments_are_added_up_and_their_exposure_counts_once(price, saved):
    rows = [(*cell, lag, 100, 30) for cell in CELLS for lag in range(1, 2027 - cell[1])]
    text = table("policy,year,Dev Lag,exposure,Incremental Paid", rows)
    settings = propose(ExperienceSource(path=str(saved(text))))["experience"].settings
    assert price(text, **settings).cells["A", 2022] == (120, 100)
