"""The large-loss caps of `dynamic`, and the load that spreads the losses above them."""

from dataclasses import replace

from credcore.methods import OF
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
    stored = subject.rows("structure_parameters").filter(method=subject.run["method"])
    values = dict(stored["name", "value"].iter_rows())
    if PARAMETERS[0] not in values:
        return []
    amount = subject.scale.amount
    columns = list(map(Column, PARAMETERS, _TITLES, (amount, amount, COUNT, amount, SHARE, SHARE)))
    prefix = f"large_loss_load{OF}"
    if segments := sorted(name.removeprefix(prefix) for name in values if name.startswith(prefix)):
        rows = [
            {"segment": segment} | {name: values.get(name + OF + segment) for name in PARAMETERS}
            for segment in segments
            if subject.segment in (None, segment)
        ]
        whole = {"segment": "Whole portfolio", "strong": True} | values
        note = f"{_NOTE} A thin segment takes the whole portfolio's estimate."
        return [Table("Large losses", [subject.column("segment"), *columns], [*rows, whole], note)]
    meanings = dict(stored["name", "meaning"].iter_rows())
    lines: list[Fact] = [(c.title, values[c.key], c.style, meanings[c.key]) for c in columns]
    return [replace(facts("Large losses", lines), note=_NOTE)]
