"""A trial load of the data files with the settings that `init` guessed, to show their totals."""

import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from credcore.errors import InputError
from credcore.experience import Misreading, MisreadingError
from credcore_engine.runner import step_runner
from credcore_engine.steps.cells import experience
from credcore_engine.steps.stored_portfolio import basis_of, calendar_of
from credcore_inputs import Proposal
from credcore_warehouse.settings import settings_from

_MOST_READINGS = 5
_NO_EXPOSURE = " (1 for each contract and period that has a row)"


def trial_reading(
    tables: Mapping[str, Proposal], locations: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """Load the data files as a run would, and return lines that give their totals or an error.

    No run is stored. The settings in `tables` were guessed from the first rows of each file, so the
    rest of the file may need more settings. If so, those are added to `tables`, and the files are
    read again.
    """
    for _ in range(_MOST_READINGS):
        try:
            sources = {name: tables[name].settings | dict(locations[name]) for name in locations}
            return _totals_lines(tables, sources)
        except InputError as error:
            fault = str(error)
            if not (
                isinstance(error, MisreadingError)
                and _add_settings(error.finding, tables, sure=True)
            ):
                break
    return ["With these settings, the reading stops:", textwrap.indent(fault, "  ")]


def _add_settings(finding: Misreading, tables: Mapping[str, Proposal], *, sure: bool) -> bool:
    """Add to `tables` the settings that fix a misread file, and return whether any was new."""
    proposal = tables[finding.table or "experience"]
    known = [(g.name, g.value) for g in proposal.guesses if g.sure or not sure]
    new = [setting for setting in finding.settings.items() if setting not in known]
    for name, value in new:
        (proposal.set if sure else proposal.offer)(name, value, finding.evidence)
    return bool(new)


def _totals_lines(
    tables: Mapping[str, Proposal], sources: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """Load the data into a temporary warehouse, and return its totals and warnings as lines."""
    with tempfile.TemporaryDirectory() as folder:
        settings = settings_from({**sources, "warehouse": f"{folder}/trial"}, Path())
        with step_runner(settings, lambda _: None) as runner:
            cells = runner.result(experience)
            totals = cells.frame("period_totals")
    for finding in cells.findings:
        if isinstance(finding, Misreading):
            _add_settings(finding, tables, sure=False)

    figures, basis, label = cells.columns, basis_of(cells), calendar_of(cells).label
    periods, aside = basis.periods, figures["losses_set_aside"]
    implied = " (years in force)" if "start" in sources["experience"] else _NO_EXPOSURE
    shown = {
        "Losses": _format_amount(totals["loss"].sum())
        + (f", and {_format_amount(aside)} set aside" if aside else ""),
        "Exposure": _format_amount(totals["exposure"].sum())
        + ("" if "exposure" in sources["experience"] else implied),
        "Contracts": f"{figures['contracts']:,} ({figures['contracts_in_force']:,} in force)",
        "Periods": f"{label(periods[0])} to {label(periods[-1])}, to price "
        + label(basis.pricing_period),
    }
    return [
        "Check these totals against your ledger:",
        *(f"  {name:<11}{value}" for name, value in shown.items()),
        *(
            f"{finding.severity.capitalize()}: {finding.message}"
            for finding in cells.findings
            if finding.severity != "note"
        ),
    ]


def _format_amount(value: Any) -> str:
    return f"{value:,.2f}".removesuffix(".00")
