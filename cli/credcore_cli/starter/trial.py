"""Reading the files with the guessed settings, for totals to check against the ledger."""

import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from credcore.errors import InputError
from credcore.experience import MisreadingError, Sign
from credcore_engine.records.data import data_record
from credcore_engine.steps.ingest import experience
from credcore_engine.steps.work import working
from credcore_inputs import Proposal
from credcore_warehouse.settings import settings_from

_MOST_READINGS = 5
_NO_EXPOSURE = " (1 for each contract and period that has a row)"


def trial_reading(
    tables: Mapping[str, Proposal], places: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """The lines to show. It takes a run's own first steps, and publishes nothing.

    The whole input may show what its top did not. Those settings are added to `tables`.
    """
    for _ in range(_MOST_READINGS):
        try:
            return _read(
                tables, {name: tables[name].settings | dict(places[name]) for name in places}
            )
        except InputError as error:
            fault = str(error)
            if not (isinstance(error, MisreadingError) and _adopt(error.sign, tables, sure=True)):
                break
    return ["With these settings, the reading stops:", textwrap.indent(fault, "  ")]


def _adopt(sign: Sign, tables: Mapping[str, Proposal], *, sure: bool) -> bool:
    """True if the sign had a setting that is new."""
    proposal = tables[sign.table or "experience"]
    known = [(g.name, g.value) for g in proposal.guesses if g.sure or not sure]
    new = [setting for setting in sign.settings.items() if setting not in known]
    for name, value in new:
        (proposal.set if sure else proposal.offer)(name, value, sign.evidence)
    return bool(new)


def _read(tables: Mapping[str, Proposal], sources: Mapping[str, Mapping[str, Any]]) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        settings = settings_from({**sources, "warehouse": f"{folder}/trial"}, Path())
        with working(settings, lambda _: None) as work:
            ingested, record = experience(work), data_record(work)
    for finding in record.findings:
        if isinstance(finding, Sign):
            _adopt(finding, tables, sure=False)

    figures, totals, label = record.columns, ingested.totals, ingested.calendar.label
    periods, aside = totals["period"], figures["losses_set_aside"]
    implied = " (years in force)" if "start" in sources["experience"] else _NO_EXPOSURE
    shown = {
        "Losses": _amount(totals["loss"].sum())
        + (f", and {_amount(aside)} set aside" if aside else ""),
        "Exposure": _amount(totals["exposure"].sum())
        + ("" if "exposure" in sources["experience"] else implied),
        "Contracts": f"{figures['contracts']:,} ({figures['contracts_in_force']:,} in force)",
        "Periods": f"{label(periods[0])} to {label(periods[-1])}, to price "
        + label(ingested.experience.portfolio.pricing_period),
    }
    return [
        "Check these totals against your ledger:",
        *(f"  {name:<11}{value}" for name, value in shown.items()),
        *(
            f"{finding.severity.capitalize()}: {finding.message}"
            for finding in record.findings
            if finding.severity != "note"
        ),
    ]


def _amount(value: Any) -> str:
    return f"{value:,.2f}".removesuffix(".00")
