"""The large-loss caps of `dynamic`, and the load that spreads the losses above them."""

from dataclasses import replace

import polars as pl

from credcore.portfolio import WHOLE_PORTFOLIO
from credcore_reports.content import Column, Fact, Table, facts
from credcore_reports.formats import COUNT, SHARE
from credcore_reports.subject import Subject

PARAMETERS = (
    *("large_loss_cap", "large_loss_cap_highest", "capped_cells", "excess_losses"),
    *("large_loss_load_estimated", "large_loss_load"),
)
_TITLES = (
    *("Median cap", "Highest cap", "Times exceeded", "Losses above the caps"),
    *("Estimated load", "Load charged"),
)
_NOTE = (
    "Each contract has a cap on its losses in one period, which grows with its expected losses. "
    "What lies above the caps counts in no contract's experience. It is spread over all the net "
    "premiums of its segment as one load. To select that load, set large_loss_load under [model]."
)


def tables(subject: Subject) -> list[Table]:
    """Return the table of caps and loads, or nothing if the run's method has none."""
    stored = subject.rows("structure_parameters").filter(
        pl.col("name").is_in(PARAMETERS), method=subject.run["method"]
    )
    if subject.segment:
        stored = stored.filter(pl.col("segment").is_in([subject.segment, WHOLE_PORTFOLIO]))
    if PARAMETERS[0] not in stored["name"]:
        return []
    amount = subject.scale.amount
    styles = (amount, amount, COUNT, amount, SHARE, SHARE)
    columns = list(map(Column, PARAMETERS, _TITLES, styles))
    rows = stored.pivot("name", index="segment", values="value").sort("segment").to_dicts()
    if len(rows) > 1:
        note = f"{_NOTE} A thin segment shows the whole portfolio's figures."
        return [Table("Large losses", [subject.column("segment"), *columns], rows, note)]
    meanings = dict(stored["name", "meaning"].iter_rows())
    lines: list[Fact] = [(c.title, rows[0][c.key], c.style, meanings[c.key]) for c in columns]
    return [replace(facts("Large losses", lines), note=_NOTE)]
