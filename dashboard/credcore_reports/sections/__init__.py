"""What a second actuary needs to check a run, in the order of reading."""

from credcore_reports.content import Section, Subject
from credcore_reports.sections import backtest, changes, data, method, review, summary


def sections(subject: Subject) -> list[Section]:
    return [
        summary.summary_section(subject),
        review.findings_section(subject),
        changes.changes_section(subject),
        review.decisions_section(subject),
        data.data_section(subject),
        method.method_section(subject),
        backtest.backtest_section(subject),
    ]
