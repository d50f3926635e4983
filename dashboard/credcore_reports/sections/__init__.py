"""What a second actuary needs to check a run, in the order of reading.

Each table is written once. The dashboard's pages, the report and the workbook all show it.
"""

from credcore_reports.content import Section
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
from credcore_reports.subject import Subject


def sections(subject: Subject) -> list[Section]:
    found = [
        Section("Summary", summary.tables(subject)),
        Section("Findings", [review.findings(subject)]),
        Section("Changes", changes.since_last_year(subject)),
        Section("Outcomes", outcomes.tables(subject)),
        Section("Tariff", tariff.tables(subject)),
        Section("Method", method.tables(subject)),
        Section("Backtest", backtest.tables(subject)),
        Section("Decisions", review.decisions(subject)),
        Section("Data and settings", [*data.tables(subject), method.settings(subject)]),
    ]
    return [section for section in found if section.shown]
