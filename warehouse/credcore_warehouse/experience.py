"""How a stored run treated its rows, so that other rows can be treated alike."""

import json

from credcore.experience import Basis, Restatement
from credcore_inputs import Calendar, QuoteReader
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.results import Results


def stored_basis(results: Results, run: Run) -> Basis:
    """A run of format 1 stored none, but estimated nothing either."""
    if text := run.row.get("basis"):
        return Basis.from_json(text)
    calendar, adjustments = _calendar(run), RunSettings.checked(run.settings).adjustments
    codes = results.frame("SELECT period FROM store.period_totals WHERE run_id = ?", [run.id])
    priced = calendar.from_code(run["pricing_period"])
    given = Restatement.placed(adjustments, priced, calendar, priced)
    periods = tuple(sorted(map(calendar.from_code, codes["period"])))
    loads = _excess_loads(results, run) if given.caps else {}
    return Basis(priced, periods, given.development, given.trend, loads)


def _excess_loads(results: Results, run: Run) -> dict[str, float]:
    """From the cells whose capped claims are above 0, since no floor has changed those."""
    loads = results.frame(
        """
        WITH capped AS (
            SELECT run_id, contract_number, period, sum(adjusted_amount) AS amount
            FROM store.claims WHERE run_id = ? GROUP BY ALL
        )
        SELECT segment, sum(cell.adjusted_loss) / sum(amount) - 1
        FROM capped
        JOIN store.experience cell USING (run_id, contract_number, period)
        JOIN store.premiums USING (run_id, contract_number)
        WHERE amount > 0 GROUP BY segment
        """,
        [run.id],
    )
    return dict(loads.iter_rows())


def _calendar(run: Run) -> Calendar:
    return Calendar(run["period_length"], run.settings["experience"].get("year_end"))


def quote_reader(results: Results, run: Run) -> QuoteReader:
    """Return the reader of files that have the run's columns."""
    settings, basis = RunSettings.checked(run.settings), stored_basis(results, run)
    sources, has_exposure = (settings.experience, settings.claims), _had_exposure(results, run)
    return QuoteReader(*sources, settings.adjustments, basis, _calendar(run), has_exposure)


def _had_exposure(results: Results, run: Run) -> bool:
    """As a column of its own. Exposure from the policies' dates is stored under `end`'s header."""
    query = "SELECT columns FROM store.input_files WHERE run_id = ? AND role = 'experience'"
    header = json.loads(results.rows(query, [run.id])[0]["columns"]).get("exposure")
    source = run.settings["experience"]
    if "end" in source and "exposure" not in source:
        return "expos" in header.casefold()
    return header is not None
