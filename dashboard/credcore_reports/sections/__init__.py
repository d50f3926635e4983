"""The tables that describe a run, grouped into the sections of the report and the workbook.

Each table is defined once, and the dashboard's pages show the same tables.
"""

from credcore_reports.content import Section
from credcore_reports.context import ReportContext
from credcore_reports.sections import (
    backtest,
    changes,
    data,
    method,
    outcomes,
    review,
    summary,
    tariff,
)


def sections(context: ReportContext) -> list[Section]:
    """Return the sections that have something to show, in reading order."""
    found = [
        Section("Summary", summary.summary_tables(context)),
        Section("Findings", [review.findings(context)]),
        Section("Changes", changes.since_last_year(context)),
        Section("Outcomes", outcomes.outcome_tables(context)),
        Section("Tariff", tariff.tariff_tables(context)),
        Section("Method", method.method_tables(context)),
        Section("Backtest", backtest.backtest_tables(context)),
        Section("Decisions", review.decisions(context)),
        Section("Data and settings", [*data.data_tables(context), method.settings(context)]),
    ]
    return [section for section in found if section.visible_tables]
