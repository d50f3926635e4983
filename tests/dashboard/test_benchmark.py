import openpyxl
import pytest

from benchmarks.speed.pages import measure_pages
from benchmarks.speed.workbook import measure_workbook
from credcore_dashboard.shell import PAGES
from dashboard.books import sql

pytestmark = pytest.mark.slow


def test_the_benchmark_reaches_every_page(book):
    sent = {each.page: each.bytes for each in measure_pages(book.warehouse.folder, 1)}
    assert set(PAGES) < set(sent)
    # The book fits in one block of rows, so both requests must bring all of it.
    assert sent["/contracts (first rows)"] == sent["/contracts (last rows)"] > 10_000


def test_the_benchmark_times_a_quote_where_a_run_is_approved(rated):
    assert measure_pages(rated.folder, 1)[-1].page == "/quote (one quote)"


def test_both_sides_of_the_workbooks_benchmark_write_the_same_cells(rated, tmp_path):
    measure_workbook(rated.folder, tmp_path)
    ours, alone = (openpyxl.load_workbook(tmp_path / f"{n}.xlsx") for n in ("credcore", "alone"))
    query = "SELECT count_if(in_force), count(*) FROM premiums WHERE run_id = 2"
    sheets = zip(("Price list", "Rates"), alone, sql(rated, query).row(0), strict=True)
    for name, bare, contracts in sheets:
        rows = list(ours[name].values)
        header = [row[0] for row in rows].index("Contract")
        assert bare.max_row == contracts > 50
        assert list(bare.values) == rows[header + 1 :]
