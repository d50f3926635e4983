"""The settings that are guessed from headers and values."""

from datetime import date, timedelta

import pytest

from credcore_inputs import ExperienceSource, propose
from credcore_inputs.formats.settings import FileSettings
from support import FIXTURES


def guess_columns(path):
    """Return a file's headers, and the header that seems to fill each role."""
    proposal = propose(FileSettings(path=str(path)))["experience"]
    roles = {}
    for role, value in proposal.settings.items():
        if value in proposal.headers and value not in roles.values():
            roles[role] = value
    return proposal.headers, roles


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Title\n\nCL;YR;PR;LOSS\n1;1;200;5\n",
            {"contract": "CL", "period": "YR", "exposure": "PR", "loss": "LOSS"},
        ),
        (
            "IDpol,Year,NbClaim,Expo,Usage\nP1,2002,0,0.5,U1\n",
            {"contract": "IDpol", "period": "Year", "claim_count": "NbClaim", "exposure": "Expo"},
        ),
        (
            "Policy No.,Claim,Date of Loss,Incurred (EUR),LOB,Rate\n1,C-1,3/4/2025,5,Motor,2%\n",
            {
                "contract": "Policy No.",
                "period": "Date of Loss",
                "loss": "Incurred (EUR)",
                "segment": "LOB",
                "current_rate": "Rate",
            },
        ),
        (
            "w,x,z,v\n1.5,2021,A,0\n2.5,2022,A,7\n1.5,2021,B,0\n3.5,2022,B,2\n",
            {"contract": "z", "period": "x", "loss": "v", "exposure": "w"},
        ),
        ("colour,size\nred,large\n", {}),
    ],
)
def test_roles_are_guessed_from_names_and_values(saved, text, expected):
    assert guess_columns(saved(text))[1] == expected


def test_a_workbooks_table_is_found_without_knowing_its_columns():
    headers, roles = guess_columns(FIXTURES / "inputs" / "workbook.xlsx")
    assert headers == ["Contract", "Period", "Loss", "Exposure"]
    assert roles == {header.lower(): header for header in headers}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


CELLS = [(f"P{n}", year) for n in range(12) for year in (2022, 2023, 2024)]


@pytest.fixture
def proposed(saved):
    def propose_for(experience, claims=None):
        files = [saved(experience), *([saved(claims, "claims.csv")] if claims else [])]
        return propose(*(ExperienceSource(path=str(file)) for file in files))

    return propose_for


def offers(proposal, name):
    return [guess.value for guess in proposal.guesses if guess.name == name and not guess.sure]


@pytest.mark.parametrize(
    ("headers", "values", "loss", "others"),
    [
        (
            "Paid Medical,Paid Indemnity,Reserve",
            (1, 2, 4),
            ["Paid Medical", "Paid Indemnity", "Reserve"],
            [],
        ),
        ("Paid Medical,Total Paid,O/S", (1, 2, 4), ["Total Paid", "O/S"], []),
        ("Incurred Medical,Incurred,Paid,Reserve", (1, 3, 1, 2), "Incurred", ["Incurred Medical"]),
        ("Loss,Reserve", (100, 200), ["Loss", "Reserve"], ["Loss"]),
        ("Loss,Reserve", (200, 100), "Loss", [["Loss", "Reserve"]]),
        ("CumPaidLoss_D,BulkLoss_D,IncurLoss_D,PostedReserve97_D", (1, 2, 4, 9), "IncurLoss_D", []),
        ("Premium Paid,Paid Date,Claim Amount", (1, 45000, 4), "Claim Amount", []),
    ],
)
def test_the_guessed_loss_is_the_full_cost_of_a_claim(proposed, headers, values, loss, others):
    text = table(f"policy,year,{headers}", [(*cell, *values) for cell in CELLS])
    experience = proposed(text)["experience"]
    assert (experience.settings["loss"], offers(experience, "loss")) == (loss, others)


@pytest.mark.parametrize(
    ("form", "pattern"),
    [
        ("{id}/{year}", r"(.*)/\d\d\d\d"),
        ("{id}-R{term}", r"(.*)-R\d+"),
        ("{year}-{id}", None),
        ("POL-{row:02}", None),
        ("X-{id}", None),
    ],
)
def test_a_pattern_is_proposed_only_where_ids_change_at_renewal(proposed, form, pattern):
    rows = [
        (form.format(id=name, year=year, term=year - 2021, row=row), year, 5)
        for row, (name, year) in enumerate(CELLS)
    ]
    settings = proposed(table("policy,year,loss", rows))["experience"].settings
    assert settings.get("contract_pattern") == pattern


@pytest.mark.parametrize(("amounts", "sure"), [((50, 80, 75), True), ((50, 20, 5), False)])
def test_only_cumulative_amounts_are_taken_as_snapshots_without_asking(proposed, amounts, sure):
    rows = [(*cell, lag, amount) for cell in CELLS for lag, amount in enumerate(amounts, 1)]
    experience = proposed(table("policy,year,lag,paid", rows))["experience"]
    assert [(g.value, g.sure) for g in experience.guesses if g.name == "evaluated"] == [
        ("lag", sure)
    ]


def test_a_claim_number_that_contracts_share_is_not_guessed_as_the_id(proposed):
    claims = table("Holder,year,ClaimNo,Claim", [(*cell, n, 70) for cell in CELLS for n in (1, 2)])
    tables = proposed(table("policy,year", CELLS), claims)
    assert tables["claims"].settings == {"contract": "Holder", "period": "year", "amount": "Claim"}


def test_a_key_of_two_columns_needs_both_in_the_claims(proposed):
    rows = [(*cell, line, 1) for cell in CELLS for line in ("auto", "wc")]
    policies = table("company,year,line,exposure", rows)
    both = proposed(policies, table("company,year,LOB,amount", rows))
    assert both["claims"].settings["contract"] == ["company", "LOB"]
    one = proposed(policies, table("company,year,amount", [(*cell, 1) for cell in CELLS]))
    assert one["experience"].settings == {
        "contract": "company",
        "period": "year",
        "exposure": "exposure",
    }


def test_factors_describe_the_risk_and_never_the_outcome(proposed):
    rows = []
    for row, (name, year) in enumerate(CELLS):
        n = int(name[1:])
        loss = (n % 2) * (100 + row)
        risk = ("NSE"[n % 3], 8810 + n % 4, 2**n, n, f"Firm {n}", f"ref{n}", "same")
        outcome = (int(loss > 0), "yn"[n % 2], loss / 2, 900 + 7 * (n % 5), row * 37 % 11)
        rows.append((name, year, loss, 1, *risk, *outcome))
    header = "policy,year,loss,exposure,Area,Class,Size,lnSize,Insured,a,b,c,d,e,Premium,f"
    experience = proposed(table(header, rows))["experience"]
    assert offers(experience, "factors") == [["Area", {"Class": "category"}, "Size"]]
    assert experience.settings["name"] == "Insured"


def test_day_numbers_that_excel_would_put_in_the_sixties_are_sas(proposed):
    text = table("policy,loss_date,amount", [("A", 22646, 1), ("B", 23011, 1)])
    assert proposed(text)["experience"].settings["day_zero"] == "sas"
    assert "day_zero" not in proposed(text.replace(",2", ",4"))["experience"].settings


def test_an_ordinary_999_is_not_missing(proposed):
    text = table("policy,year,loss", [("A", 2022, 999), ("A", 2023, 400), ("B", 2022, 0)])
    assert "missing" not in proposed(text)["experience"].settings


def test_the_one_currency_is_proposed(proposed):
    assert proposed("policy,year,Loss (EUR)\nA,2022,1\n")[""].settings == {"currency": "EUR"}
    assert not proposed("policy,year,loss,ccy\nA,2022,1,EUR\nB,2022,1,USD\n")[""].settings


def test_a_year_is_the_period_and_its_months_are_not_snapshots(proposed):
    rows = [(name, month, year, 5) for name, year in CELLS for month in (1, 2)]
    experience = proposed(table("policy,Accident Month,Accident Year,loss", rows))["experience"]
    assert [guess.value for guess in experience.guesses] == ["Accident Year", "policy", "loss"]


def test_a_triangle_of_several_lines_of_business_is_keyed_by_line(proposed):
    sizes = {"wc": 100, "auto": 1}
    rows = [(*c, line, lag, lag * sizes[line]) for c in CELLS for line in sizes for lag in (1, 2)]
    settings = proposed(table("GRCODE,AccidentYear,LOB,DevelopmentLag,IncurLoss", rows))[
        "experience"
    ].settings
    assert (settings["contract"], settings["evaluated"]) == (["GRCODE", "LOB"], "DevelopmentLag")


@pytest.mark.parametrize(
    ("valued", "expected"), [("2025-12-31", []), ("2024-12-31", [date(2024, 12, 31)])]
)
def test_as_of_is_offered_when_claims_were_valued_before_the_terms_ran_out(
    proposed, valued, expected
):
    terms = table(
        "policy,Eff Date,Exp Date", [(n, f"{y}-07-01", f"{y + 1}-07-01") for n, y in CELLS]
    )
    claims = table("policy,Date of Loss,Valued As Of,Incurred", [("P1", "2024-08-09", valued, 5)])
    assert offers(proposed(terms, claims)["experience"], "as_of") == expected


def test_blank_columns_and_headers_like_patterns_do_no_harm(proposed):
    text = "policy,year,loss,^a$,*,x,x,claim no\nA,2022,,1,a,1,2,\nB,2022,,2,b,1,2,\n"
    assert proposed(text)["experience"].settings == {
        "contract": "policy",
        "period": "year",
        "loss": "loss",
    }


@pytest.mark.parametrize("header", ["Claim No", "Note"])
def test_different_claims_valued_on_different_days_are_not_snapshots(proposed, header):
    days = (date(2025, 1, 1) + timedelta(n) for n in range(100))
    rows = [(*cell, f"C{cell[0]}{cell[1]}{n}", next(days), 5) for cell in CELLS for n in (1, 2)]
    claims = table(f"policy,year,{header},Valuation Date,Incurred", rows)
    assert "evaluated" not in proposed(table("policy,year", CELLS), claims)["claims"].settings
