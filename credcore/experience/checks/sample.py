"""A sample of the input rows, with all their columns, in which to look for signs of misreading.

A sampled contract and period comes with all its rows.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from credcore.experience.checks.misreadings import Misreading, suggest_settings
from credcore.findings import Severity
from credcore.portfolio import number

CELL = ["contract", "period"]
_MARK = "(?:id|no|nr|num|number|nummer|numero|ref|reference|key)"
_CLAIM = "(?:claim|clm|loss|occurrence|accident|incident|schaden|sinistre|siniestro)"
_CLAIM_ID = rf"{_CLAIM}{_MARK}|{_MARK}(?:de)?{_CLAIM}"
_BARE_ID = rf"claim|(?:file|case)?{_MARK}"


@dataclass(frozen=True)
class CellSample:
    """All the input rows of some contract-period pairs, sampled to look for signs of misreading.

    `rows` has the columns in use, under credcore's names such as `loss`, and `headers` maps those
    names to the user's headers. `others` has the unused columns, by header. The whole input has
    `scale` times as many rows. `time_order` turns a column of dates, periods or lags into sortable
    numbers, and returns None for any other column. `table` is the section of credcore.toml that a
    finding tells the user to edit.
    """

    rows: pl.DataFrame
    others: Mapping[str, pl.Series]
    headers: Mapping[str, str]
    time_order: Callable[[pl.Series], pl.Series | None]
    table: str | None
    scale: float = 1.0
    key_parts: Mapping[str, pl.Series] = field(default_factory=dict)
    """The columns of the contract's key by header, before any `contract_pattern` is applied."""

    @property
    def key(self) -> list[str]:
        """The headers of the columns that identify a contract."""
        return [name for role, name in self.headers.items() if role.startswith("contract")]

    @cached_property
    def money(self) -> str | None:
        """The name of the column of losses, "amount" or "loss", or None if there is neither."""
        return next((name for name in ("amount", "loss") if name in self.rows), None)

    @cached_property
    def claim_id(self) -> str | None:
        """The header of an unused column whose name and values suggest a claim id, if any."""
        pattern = f"{_CLAIM_ID}|{_BARE_ID}" if self.money == "amount" else _CLAIM_ID
        for header in self.named(pattern) if "id" not in self.rows else ():
            known = self.rows[CELL].with_columns(id=self.others[header]).drop_nulls("id")
            if known["id"].n_unique() > max(known.n_unique() / 2, known.height / 200):
                return header
        return None

    @cached_property
    def claims(self) -> pl.DataFrame:
        """The sampled rows, with an added `id` column if an unused column looks like a claim id."""
        return self.rows.with_columns(id=self.others[self.claim_id]) if self.claim_id else self.rows

    def named(self, pattern: str) -> list[str]:
        """Return the unused columns' headers whose letters, in lower case, match `pattern`."""
        letters = {h: re.sub(r"[(\[].*|[^a-z]", "", h.casefold()) for h in self.others}
        return [header for header in self.others if re.fullmatch(pattern, letters[header])]

    def finding(
        self, kind: str, seen: str, settings: dict[str, Any], rows: pl.DataFrame, *, sure: bool
    ) -> Misreading:
        """Return a finding about the sampled `rows`, with its figures scaled to the whole input.

        It is critical if the check is `sure`, and otherwise a warning.
        """
        advice = "Set" if sure else "If so, set"
        severity: Severity = "critical" if sure else "warning"
        finding = suggest_settings(severity, kind, seen, advice, settings, self.table)
        # Adding the rows up is no remedy where they may be different risks.
        if self.table and kind != "policy-rows-alike":
            hint = "If the rows are meant to be added up, set sum_rows = true."
            finding = replace(finding, message=f"{finding.message} {hint}")
        amount = self.scale * number(rows[self.money].sum()) if self.money else None
        count, ids = round(self.scale * rows.height), tuple(rows["contract"].unique().sort())
        return replace(finding, rows=count, amount=amount, contracts=ids)
