"""A sample of whole cells with their unused columns, in which to look for a misreading."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from credcore.experience.checks.signs import Sign, suggestion
from credcore.portfolio import number

CELL = ["contract", "period"]
_MARK = "(?:id|no|nr|num|number|nummer|numero|ref|reference|key)"
_CLAIM = "(?:claim|clm|loss|occurrence|accident|incident|schaden|sinistre|siniestro)"
_CLAIM_ID = rf"{_CLAIM}{_MARK}|{_MARK}(?:de)?{_CLAIM}"
_BARE_ID = rf"claim|(?:file|case)?{_MARK}"


@dataclass(frozen=True)
class Sample:
    """`rows` are as read, and `others` their unused columns. There are `scale` times as many.

    `headers` are the user's, by role. `in_order` gives numbers that sort as a column's dates,
    periods or lags do, or None if it holds none. `table` is as in `Sign`.
    """

    rows: pl.DataFrame
    others: Mapping[str, pl.Series]
    headers: Mapping[str, str]
    in_order: Callable[[pl.Series], pl.Series | None]
    table: str | None
    scale: float = 1.0
    key_parts: Mapping[str, pl.Series] = field(default_factory=dict)
    """By header, the columns of the contract's key before any pattern."""

    @property
    def key(self) -> list[str]:
        return [name for role, name in self.headers.items() if role.startswith("contract")]

    @cached_property
    def money(self) -> str | None:
        return next((name for name in ("amount", "loss") if name in self.rows), None)

    @cached_property
    def claim_id(self) -> str | None:
        """An unused column that is named like a claim's id, and tells the claims apart."""
        pattern = f"{_CLAIM_ID}|{_BARE_ID}" if self.money == "amount" else _CLAIM_ID
        for header in self.named(pattern) if "id" not in self.rows else ():
            known = self.rows[CELL].with_columns(id=self.others[header]).drop_nulls("id")
            if known["id"].n_unique() > max(known.n_unique() / 2, known.height / 200):
                return header
        return None

    @cached_property
    def claims(self) -> pl.DataFrame:
        """The rows, with the `id` that they have or seem to."""
        return self.rows.with_columns(id=self.others[self.claim_id]) if self.claim_id else self.rows

    def named(self, pattern: str) -> list[str]:
        letters = {
            header: re.sub(r"[(\[].*|[^a-z]", "", header.casefold()) for header in self.others
        }
        return [header for header in self.others if re.fullmatch(pattern, letters[header])]

    def sign(
        self, kind: str, seen: str, settings: dict[str, Any], rows: pl.DataFrame, *, sure: bool
    ) -> Sign:
        """`rows` are those at stake."""
        advice = "Set" if sure else "If so, set"
        sign = suggestion(
            "critical" if sure else "warning", kind, seen, advice, settings, self.table
        )
        # Adding the rows up is no remedy where they may be different risks.
        if self.table and kind != "policy-rows-alike":
            hint = "If the rows are meant to be added up, set sum_rows = true."
            sign = replace(sign, message=f"{sign.message} {hint}")
        amount = self.scale * number(rows[self.money].sum()) if self.money else None
        count, ids = round(self.scale * rows.height), tuple(rows["contract"].unique().sort())
        return replace(sign, rows=count, amount=amount, contracts=ids)
