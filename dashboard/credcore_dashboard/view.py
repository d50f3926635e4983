"""What a URL asks to see, and links to what is near it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from credcore import InputError
from credcore_dashboard.prefix import prefixed
from credcore_reports.subject import Subject
from credcore_warehouse.queries.runs import Run, all_runs, find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, published

Query = Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class View(Subject):
    """`query` always names the portfolio, year and run, so a link never drifts to a newer run."""

    runs: list[Run]
    query: Query

    def link(self, path: str, **changes: object) -> str:
        """To a page, for the same run and segment. A change to None leaves that part out."""
        kept = {key: self.query.get(key) for key in ("portfolio", "year", "run", "segment")}
        return address(path, kept | changes)


def address(path: str, query: Mapping[str, object]) -> str:
    return f"{prefixed(path)}?{urlencode({key: v for key, v in query.items() if v is not None})}"


def naming(run: Run) -> dict[str, str]:
    return {"portfolio": run["portfolio"], "year": str(run["pricing_year"]), "run": str(run.id)}


def parse_query(search: str | None) -> dict[str, str]:
    return dict(parse_qsl((search or "").removeprefix("?")))


def whole_number(query: Query, key: str) -> int | None:
    try:
        return int(query[key]) if key in query else None
    except ValueError:
        raise InputError(f"In the link, {key} must be a number, not '{query[key]}'.") from None


@contextmanager
def viewing(warehouse: Warehouse, query: Query) -> Iterator[View]:
    """With no run named, the latest one of the portfolio that was priced last."""
    with published(warehouse) as results:
        if not (runs := all_runs(results)):
            raise NoResultsError("The warehouse has no runs. Make one with `credcore run`.")
        run_id, year = whole_number(query, "run"), whole_number(query, "year")
        portfolio = query.get("portfolio", runs[0]["portfolio"] if run_id is None else None)
        run = find_run(results, run_id, portfolio, year)
        yield View(results, run, query.get("segment"), runs=runs, query={**query, **naming(run)})
