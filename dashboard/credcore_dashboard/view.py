"""The run and segment that a URL asks for, and the building of links to other pages."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from flask import has_request_context, request

from credcore import InputError
from credcore_reports.context import ReportContext
from credcore_warehouse.queries.runs import Run, all_runs, find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, open_results

Query = Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class View(ReportContext):
    """What one page shows: the chosen run and segment, the list of all runs, and the URL's query.

    `query` always names the portfolio, year and run, so that a saved link opens the same run even
    after a newer one exists.
    """

    runs: list[Run]
    query: Query

    def link(self, path: str, **changes: object) -> str:
        """Return a link to the page at `path`, for the same run and segment.

        `changes` sets further query parameters, and a value of None removes one.
        """
        kept = {key: self.query.get(key) for key in ("portfolio", "year", "run", "segment")}
        return page_url(path, kept | changes)


def add_prefix(path: str) -> str:
    """Return a path of the dashboard with the proxy's prefix added, as the browser needs it."""
    return (request.script_root if has_request_context() else "") + path


def strip_prefix(path: str) -> str:
    """Return the browser's path with the proxy's prefix removed."""
    return path.removeprefix(add_prefix("")) or "/"


def page_url(path: str, query: Mapping[str, object]) -> str:
    """Return the URL of the path with that query, leaving out parameters that are None."""
    return f"{add_prefix(path)}?{urlencode({key: v for key, v in query.items() if v is not None})}"


def run_query(run: Run) -> dict[str, str]:
    """Return the query parameters that identify the run."""
    return {"portfolio": run["portfolio"], "year": str(run["pricing_year"]), "run": str(run.id)}


def parse_query(search: str | None) -> dict[str, str]:
    """Return the parameters of a URL's query string."""
    return dict(parse_qsl((search or "").removeprefix("?")))


def query_integer(query: Query, key: str) -> int | None:
    """Return a query parameter as an integer, or None if it is absent."""
    try:
        return int(query[key]) if key in query else None
    except ValueError:
        raise InputError(f"In the link, {key} must be a number, not '{query[key]}'.") from None


@contextmanager
def open_view(warehouse: Warehouse, query: Query) -> Iterator[View]:
    """Open the warehouse's results, and yield a `View` of the run and segment that the URL names.

    A query that names no run or portfolio gets the latest run of the portfolio that was priced
    last.
    """
    with open_results(warehouse) as results:
        if not (runs := all_runs(results)):
            raise NoResultsError("The warehouse has no runs. Make one with `credcore run`.")
        run_id, year = query_integer(query, "run"), query_integer(query, "year")
        portfolio = query.get("portfolio", runs[0]["portfolio"] if run_id is None else None)
        run = find_run(results, run_id, portfolio, year)
        yield View(results, run, query.get("segment"), runs=runs, query={**query, **run_query(run)})
