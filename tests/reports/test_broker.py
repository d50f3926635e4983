import pytest

from credcore import InputError
from credcore_reports.broker import broker_text
from credcore_reports.writing import write_explanation
from reports.conftest import Report

pytestmark = pytest.mark.slow


def page_of(book, contract, run=3):
    write_explanation(book.warehouse, run, contract, out := book.folder / "page.html")
    return Report(out.read_text(encoding="utf-8"))


def amount(text):
    return float(text.replace(",", "").replace("−", "-"))


@pytest.mark.parametrize("contract", ["007", "1E5", "A-1"])
@pytest.mark.parametrize("title", ["Why the price changed", "How the price is made up"])
def test_each_table_of_the_brokers_page_adds_up_to_the_charged_amount(reviewed, contract, title):
    [(charged,)] = reviewed.sql(
        f"SELECT charged_amount FROM premiums WHERE run_id = 3 AND contract = '{contract}'"
    )
    _, *parts, last = page_of(reviewed, contract).tables[title]
    assert last[:2] == ["The price", f"{charged:,.0f}"]
    assert sum(amount(row[1]) for row in parts) == pytest.approx(charged, abs=len(parts) / 2)


def test_the_page_says_nothing_of_other_contracts_or_of_the_review(reviewed, awkward_ids):
    page = page_of(reviewed, "007")
    assert [row[0] for row in page.tables["Claims experience"][1:]] == [
        *map(str, range(2020, 2026)),
        "Total",
    ]
    body = page.text.split("fleets")[0].split("Approved")[1]
    private = [*awkward_ids[1:], "agreed", "+writer", "reviewer", "book.csv"]
    assert [text for text in private if text in body] == []


def test_users_text_stays_text_and_an_unapproved_price_says_so(reviewed):
    page = page_of(reviewed, "<b>A</b> & Co", run=2)
    assert not {"b", "u", "script"} & {tag for tag, _ in page.tags}
    assert "Contract <b>A</b> & Co: the price for 2026" in page.text
    assert "Not approved" in page.text


def test_new_business_has_no_experience_and_a_lapsed_contract_no_price(reviewed):
    text = broker_text(reviewed.warehouse, 3, "joiner")
    assert "no usable claims experience" in text
    assert "Why the price changed" not in text
    with pytest.raises(InputError, match="shows it as lapsed"):
        broker_text(reviewed.warehouse, 3, "gone")


def test_the_page_gives_the_weight_that_an_override_set(reviewed):
    assert "set the weight of its own experience to 25%" in page_of(reviewed, "1E5").text
