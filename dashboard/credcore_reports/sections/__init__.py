"""What a second actuary needs to check a run, in the order of reading.

Each table is written once. The dashboard's pages, the report and the workbook all show it.
"""

from credcore_reports.content import Section
from credcore_reports.sections import backtest, changes, data, method, review, summary
from credcore_reports.subject import Subject


def sections(subject: Subject) -> list[Section]:
    return [
        Section("Summary", summary.tables(subject)),
        Section("Findings", [review.findings(subject)]),
        Section("Changes since last year", changes.since_last_year(subject)),
        Section("Decisions", review.decisions(subject)),
        Section("Data", data.tables(subject)),
        Section("Method and settings", [*method.tables(subject), method.settings(subject)]),
        Section("Backtest", backtest.tables(subject)),
    ]
