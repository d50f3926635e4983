"""A run's findings as the warehouse keeps them: in order, each with its contracts."""

from collections.abc import Iterable

import polars as pl

from credcore.findings import Finding, ranked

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


def finding_tables(findings: Iterable[Finding]) -> dict[str, Iterable[pl.DataFrame]]:
    rows, concerned = [], []
    for number, found in enumerate(ranked(findings), 1):
        ids = found.contracts if isinstance(found.contracts, pl.Series) else list(found.contracts)
        contracts = pl.Series("contract", ids).cast(pl.String).to_frame()
        rows.append(vars(found) | {"finding_number": number, "contracts": contracts.height})
        concerned.append(contracts.with_columns(finding_number=pl.lit(number, pl.Int32)))
    return {"findings": [pl.DataFrame(rows, _SCHEMA)], "finding_contracts": concerned}
