import runpy
from pathlib import Path

from credcore_dashboard.frame import PAGES


def test_the_benchmark_reaches_every_page(book):
    script = runpy.run_path(Path(__file__).parents[2] / "benchmarks/speed/pages.py")
    sent = {each.page: each.bytes for each in script["measure_pages"](book.warehouse.folder, 1)}
    assert set(PAGES) < set(sent)
    # The book fits in one block of rows, so both requests must bring all of it.
    assert sent["/contracts (first rows)"] == sent["/contracts (last rows)"] > 10_000
