from benchmarks.speed.pages import measure_pages
from benchmarks.speed.workbook import measure_workbook
from credcore_dashboard.frame import PAGES


def test_the_benchmark_reaches_every_page(book):
    sent = {each.page: each.bytes for each in measure_pages(book.warehouse.folder, 1)}
    assert set(PAGES) < set(sent)
    # The book fits in one block of rows, so both requests must bring all of it.
    assert sent["/contracts (first rows)"] == sent["/contracts (last rows)"] > 10_000


def test_the_benchmark_times_a_quote_where_a_run_is_approved(rated):
    assert measure_pages(rated.folder, 1)[-1].page == "/quote (one quote)"


def test_the_workbooks_benchmark_times_both_sides(rated):
    ours, alone = measure_workbook(rated.folder)
    assert min(ours.seconds, alone.seconds) > 0
