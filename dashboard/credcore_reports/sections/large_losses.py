"""The large-loss caps of `dynamic`, and the load that spreads the losses above them."""

from credcore.methods import OF
from credcore_reports.content import Column, Table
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
    if not (segments := sorted(n.removeprefix(prefix) for n in values if n.startswith(prefix))):
        return [Table("Large losses", columns, [values], _NOTE)]
    rows = [
        {"segment": segment} | {name: values.get(name + OF + segment) for name in PARAMETERS}
        for segment in segments
        if subject.segment in (None, segment)
    ]
    whole = {"segment": "Whole portfolio", "strong": True} | values
    note = f"{_NOTE} A thin segment that is not listed takes the others' mean load."
    return [Table("Large losses", [subject.column("segment"), *columns], [*rows, whole], note)]
