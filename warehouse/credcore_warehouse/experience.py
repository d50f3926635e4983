"""How a stored run read and adjusted its experience, so that a quote can treat new rows alike."""

import json

from credcore.experience import Basis, Restatement
from credcore_inputs import Calendar, QuoteReader
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def stored_basis(results: Results, run: Run) -> Basis:
    """Return the periods, development, trend and excess loads that the run applied to its data.

    A run saved in warehouse format 1 did not store these, so they are rebuilt from its settings and
    its stored experience. That is exact, because those runs estimated neither development nor
    trend.
    """
    if text := run.row.get("basis"):
        return Basis.from_json(text)
    calendar, adjustments = _calendar(run), run.parsed_settings.adjustments
    codes = results.frame("SELECT period FROM store.period_totals WHERE run_id = ?", [run.id])
    priced = calendar.from_code(run["pricing_period"])
    given = Restatement.from_adjustments(adjustments, priced, calendar, priced)
    periods = tuple(sorted(map(calendar.from_code, codes["period"])))
    loads = _excess_loads(results, run) if given.caps else {}
    return Basis(priced, periods, given.development, given.trend, loads)


def _excess_loads(results: Results, run: Run) -> dict[str, float]:
    """Return each segment's load for claims above the cap, for an old run that did not store it.

    Such runs are those of warehouse format 1. The load is the stored adjusted losses divided by the
    capped claims, less 1. A contract's period is used only if its capped claims total more than 0,
    because a negative total may have been raised to 0.
    """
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
    return Calendar(run["period_length"], run.parsed_settings.experience.year_end)


def quote_reader(results: Results, run: Run) -> QuoteReader:
    """Return a reader for files to quote, which must have the same columns as the run's inputs."""
    settings, basis = run.parsed_settings, stored_basis(results, run)
    sources, has_exposure = (settings.experience, settings.claims), _had_exposure(results, run)
    return QuoteReader(*sources, settings.adjustments, basis, _calendar(run), has_exposure)


def _had_exposure(results: Results, run: Run) -> bool:
    """Return whether the run's experience file had a column of exposures.

    If exposure was instead derived from the policy dates, the run recorded the name of the end-date
    column as its exposure column.
    """
    query = "SELECT columns FROM store.input_files WHERE run_id = ? AND role = 'experience'"
    header = json.loads(results.rows(query, [run.id])[0]["columns"]).get("exposure")
    source = run.parsed_settings.experience
    if source.end is not None and source.exposure is None:
        return "expos" in header.casefold()
    return header is not None
