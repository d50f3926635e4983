"""Reading the files with the guessed settings, for totals to check against the ledger."""

import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from credcore.errors import InputError
from credcore_warehouse.settings import settings_from

_NO_EXPOSURE = " (1 for each contract and period that has a row)"


def trial_reading(tables: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The lines to show. It takes a run's own first steps, and publishes nothing."""
    from dagster_credcore.records.data import data_record
    from dagster_credcore.steps.ingest import experience
    from dagster_credcore.steps.work import working

    with tempfile.TemporaryDirectory() as folder:
        try:
            settings = settings_from({**tables, "warehouse": f"{folder}/trial"}, Path())
            with working(settings, lambda _: None) as work:
                ingested, record = experience(work), data_record(work)
        except InputError as error:
            return ["With these settings, the reading stops:", textwrap.indent(str(error), "  ")]

    figures, totals, label = record.columns, ingested.totals, ingested.calendar.label
    periods, aside = totals["period"], figures["losses_set_aside"]
    implied = " (years in force)" if "start" in tables["experience"] else _NO_EXPOSURE
    shown = {
        "Losses": _amount(totals["loss"].sum())
        + (f", and {_amount(aside)} set aside" if aside else ""),
        "Exposure": _amount(totals["exposure"].sum())
        + ("" if "exposure" in tables["experience"] else implied),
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
