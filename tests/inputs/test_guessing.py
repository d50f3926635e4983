import pytest

from credcore_inputs import guess_columns
from support import FIXTURES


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
