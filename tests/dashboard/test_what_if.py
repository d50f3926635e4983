import threading
import tomllib

import pytest

from credcore import InputError
from credcore.methods.registry import METHODS
from credcore_dashboard.jobs import JobQueue
from credcore_dashboard.pages.what_if_result import result_components, toml_lines
from credcore_dashboard.view import open_view
from credcore_warehouse.queries import stored_fit
from credcore_warehouse.queries.review.repricing import reprice, stored_spec, what_if_spec
from dashboard.books import run_book, sql, warehouse_in, words, write_book

pytestmark = pytest.mark.slow


def ignore_progress(_step, _share):
    pass


def stored(warehouse, run_id):
    query = "SELECT z, premium FROM store.premiums WHERE run_id = ? ORDER BY contract_number"
    return sql(warehouse, query, run_id)


def assert_same_prices(repriced, expected):
    for column in ("z", "premium"):
        wanted = pytest.approx(expected[column].to_list(), rel=1e-9, abs=1e-12)
        assert repriced.priced.premiums[column].to_list() == wanted


@pytest.mark.parametrize("case", [*METHODS, "no rates", "custom", "quarters"])
@pytest.mark.parametrize("bucket", [29, 1000])
def test_the_runs_own_model_gives_back_its_premiums(book, monkeypatch, case, bucket):
    """With trend, a claim cap, decay and on-levelling. The last 2 contracts have no cells."""
    monkeypatch.setattr(stored_fit, "BUCKET_CONTRACTS", bucket)
    with open_view(book.warehouse, {"run": str(book.runs[case])}) as view:
        repriced = reprice(view.results, view.run, stored_spec(view.run), ignore_progress)
    assert_same_prices(repriced, stored(book.warehouse, view.run.id))


def test_a_run_with_the_settings_shown_gives_the_what_ifs_prices(tmp_path):
    warehouse = warehouse_in(write_book(tmp_path))
    run_book(tmp_path, model={"method": "regression", "intercept": "origin", "backtest": False})
    with open_view(warehouse, {}) as view:
        choice = what_if_spec(view.run, "calibrated", "esscher:loading=0.1", True)
        repriced = reprice(view.results, view.run, choice, ignore_progress)
        lines = toml_lines(view.run, choice)
    assert "# Remove intercept" in lines
    assert_same_prices(repriced, stored(warehouse, run_book(tmp_path, **tomllib.loads(lines))))


def test_a_what_if_is_carried_to_charged_rates_and_margin_and_saves_nothing(book):
    before = book.warehouse.publication()
    query = """
        SELECT sum(premium * renewal_exposure), sum(renewal_exposure) FROM premiums_history
        WHERE run_id = ?
    """
    total, exposure = sql(book.warehouse, query, book.runs["buhlmann-straub"]).row(0)
    with open_view(book.warehouse, {"run": str(book.runs["buhlmann-straub"])}) as view:
        choice = what_if_spec(view.run, "buhlmann-straub", "expected-value:0.2", False)
        shown = words(result_components(view, choice, ignore_progress))
    assert "Change in credibility rates | +20.0%" in shown
    # Rebalanced to the indicated total, with expenses of 10 a unit and 20%.
    charged = (1.2 * total + 10 * exposure) / 0.8
    assert (
        f"Charged total | {charged:,.0f} | Stored run: {(total + 10 * exposure) / 0.8:,.0f}"
        in shown
    )
    assert f"Margin | +{0.2 * total:,.0f} | Stored run: 0" in shown
    assert book.warehouse.publication() == before


def test_leaving_the_hierarchy_says_to_remove_the_levels(book):
    with open_view(book.warehouse, {"run": str(book.runs["hierarchical"])}) as view:
        choice = what_if_spec(view.run, "buhlmann-straub", "net", False)
        repriced = reprice(view.results, view.run, choice, ignore_progress)
    assert "# Remove levels" in toml_lines(view.run, choice)
    assert_same_prices(repriced, stored(book.warehouse, book.runs["buhlmann-straub"]))


def test_a_long_what_if_reports_progress_and_is_computed_once():
    jobs, reported, may_finish, calls = JobQueue(), threading.Event(), threading.Event(), []

    def work(progress):
        calls.append(1)
        progress("Halfway", 0.5)
        reported.set()
        may_finish.wait(30)
        return "done"

    jobs.poll("key", work, wait=0)
    reported.wait(30)
    job = jobs.poll("key", work, wait=0)
    assert (job.step, job.share, job.outcome) == ("Halfway", 0.5, None)
    may_finish.set()
    assert jobs.poll("key", work, wait=30).outcome == "done"
    assert calls == [1]


def test_a_failed_what_if_gives_its_reason_and_can_be_tried_again():
    def refuse(_progress):
        raise InputError("It needs claim counts.")

    jobs = JobQueue()
    assert jobs.poll("key", refuse, wait=30).failure == "It needs claim counts."
    assert jobs.poll("key", lambda _: "done", wait=30).outcome == "done"
