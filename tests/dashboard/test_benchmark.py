import runpy
from pathlib import Path

from credcore_dashboard.frame import PAGES


def test_the_benchmark_reaches_every_page(book):
    script = runpy.run_path(Path(__file__).parents[2] / "benchmarks/speed/pages.py")
    sent = {each.page: each.bytes for each in script["measure_pages"](book.warehouse.folder, 1)}
    assert set(PAGES) < set(sent)
    assert sent["/contracts (first rows)"] > 10 * sent["/contracts (last rows)"]
