"""The tables in which the warehouse stores a run's findings."""

from collections.abc import Iterable

import polars as pl

from credcore.findings import Finding, sort_findings
from credcore_warehouse.storage.step_results import affected_contracts

_SCHEMA = pl.Schema(
    {
        "finding_number": pl.Int32,
        "severity": pl.String,
        "kind": pl.String,
        "message": pl.String,
        "rows": pl.Int64,
        "amount": pl.Float64,
        "contracts": pl.Int64,
    }
)


def finding_tables(findings: Iterable[Finding]) -> dict[str, list[pl.DataFrame]]:
    """Return the findings, most serious first, and the contracts that each one affects."""
    rows, affected = [], []
    for number, found in enumerate(sort_findings(findings), 1):
        contracts = affected_contracts(found).to_frame()
        rows.append(vars(found) | {"finding_number": number, "contracts": contracts.height})
        affected.append(contracts.with_columns(finding_number=pl.lit(number, pl.Int32)))
    return {"findings": [pl.DataFrame(rows, _SCHEMA)], "finding_contracts": affected}
