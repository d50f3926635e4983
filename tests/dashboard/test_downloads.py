import csv
import json

import pytest

from credcore_dashboard.access import Access
from credcore_dashboard.app import create_app
from dashboard.books import FORMULA_ID, run_book, sql, warehouse_in, write_book

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def download(book):
    client = create_app(book.warehouse, Access()).server.test_client()

    def get(filters=None, order=(), **query):
        rows = json.dumps({"filterModel": filters, "sortModel": order})
        query = {"run": book.runs["bootstrap"], "rows": rows} | query
        return client.get("/download/contracts.csv", query_string=query)

    return get


def ids(response):
    return [row["contract"] for row in csv.DictReader(response.text.splitlines())]


@pytest.mark.parametrize(
    ("filters", "condition"),
    [
        ({"z": {"type": "inRange", "filter": 0.3, "filterTo": 0.7}}, "z BETWEEN 0.3 AND 0.7"),
        ({"change": {"type": "greaterThan", "filter": 5}}, "charged_rate > 1.05 * current_rate"),
        ({"h_bar": {"type": "blank"}}, "periods = 0"),
        ({"status": {"type": "equals", "filter": "Lapsed"}}, "NOT in_force"),
        (
            {
                "segment": {"type": "startsWith", "filter": "farm"},
                "premium": {"type": "lessThan", "filter": 400},
            },
            "segment = 'Farms' AND premium < 400",
        ),
    ],
)
def test_a_download_has_the_filtered_rows_in_the_order_asked(book, download, filters, condition):
    query = f"""
        SELECT contract FROM premiums_history WHERE run_id = ? AND {condition}
        AND (in_force OR NOT ?) ORDER BY exposure DESC, contract
    """
    wanted = sql(book.warehouse, query, book.runs["bootstrap"], "change" in filters)["contract"]
    found = ids(download(filters, [{"colId": "exposure", "sort": "desc"}]))
    assert 0 < len(found) < 60
    assert [name.removeprefix("'") for name in found] == wanted.to_list()


@pytest.mark.parametrize("text", ["%", "_", "'", "sum(a1)"])
def test_a_search_is_literal_and_a_formula_stays_text(download, text):
    assert ids(download({"contract": {"type": "contains", "filter": text}})) == [f"'{FORMULA_ID}"]


def test_a_download_keeps_to_the_segment(download):
    assert len(ids(download(segment="Shops"))) == 20


@pytest.mark.parametrize(
    "request_",
    [
        {"filters": {"z; SELECT 1": {"type": "equals", "filter": 1}}},
        {"filters": {"z": {"type": "> 0 OR true", "filter": 1}}},
        {"filters": {"z": {"type": "equals", "filter": "0 OR true"}}},
        {"filters": ["z"]},
        {"order": [{"colId": "random()", "sort": "asc"}]},
        {"rows": "{"},
    ],
)
def test_a_filter_that_the_table_could_not_send_is_refused(download, request_):
    assert download(**request_).status_code == 400


def test_the_rows_set_aside_can_be_downloaded(tmp_path):
    with (write_book(tmp_path) / "claims.csv").open("a") as claims:
        claims.write("@stray,2022,12.5\n")
    run_book(tmp_path, model={"backtest": False})
    client = create_app(warehouse_in(tmp_path), Access()).server.test_client()
    (row,) = csv.DictReader(client.get("/download/set-aside.csv").text.splitlines())
    assert (row["contract"], row["period"], row["amount"]) == ("'@stray", "2022", "12.5")
