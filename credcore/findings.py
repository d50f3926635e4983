"""Findings (the warnings and notes of a fit or a run), and helpers to write their messages."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

Severity = Literal["critical", "warning", "note"]


@dataclass(frozen=True)
class Finding:
    """A warning or note about the data or the prices.

    Programs can rely on `kind`, but the wording of `message` may change. `rows` counts the rows,
    contracts or segments affected, `amount` is the money at stake, and `contracts` holds the ids
    of the affected contracts.
    """

    severity: Severity
    kind: str
    message: str
    rows: int | None = None
    amount: float | None = None
    contracts: Collection[Any] = field(default=(), compare=False, repr=False)


def plural(number: int, noun: str) -> str:
    """Return a count with its noun in the singular or plural: '1 claim', '1,204 claims'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def name_segments(segments: Sequence[str]) -> str:
    """Return "Segment 'a'", or "Segments 'a', 'b'" with at most five named."""
    more = f" and {len(segments) - 5:,} more" if len(segments) > 5 else ""
    names = ", ".join(f"'{segment}'" for segment in segments[:5])
    return f"Segment{'s' if len(segments) > 1 else ''} {names}{more}"


def money(amount: float) -> str:
    """Return an amount as text, with cents only below 1,000: '8,412,907', '12.50'."""
    return f"{amount:z,.{0 if abs(amount) >= 1000 else 2}f}"


def setting_key(name: str) -> str:
    """Return a name as the key of a TOML table, in quotes where it needs them."""
    is_bare = re.fullmatch(r"[A-Za-z0-9_-]+", name)
    return name if is_bare else json.dumps(name, ensure_ascii=False).replace("\x7f", "\\u007f")


def sort_findings(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the findings sorted by severity, and then by the money at stake, largest first."""
    order = get_args(Severity)
    return tuple(sorted(findings, key=lambda f: (order.index(f.severity), -abs(f.amount or 0))))
