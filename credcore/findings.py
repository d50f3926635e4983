"""What a fit or a run wants its reader to know."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

Severity = Literal["critical", "warning", "note"]


@dataclass(frozen=True)
class Finding:
    """A warning or a data problem. `kind` is stable; the wording of `message` is not.

    `amount` is the money at stake, and `contracts` are the ids of those concerned.
    """

    severity: Severity
    kind: str
    message: str
    rows: int | None = None
    amount: float | None = None
    contracts: Collection[Any] = field(default=(), compare=False, repr=False)


def counted(number: int, noun: str) -> str:
    """'1 claim', '1,204 claims'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def money(amount: float) -> str:
    """'8,412,907', '12.50': cents only where they matter."""
    return f"{amount:z,.{0 if abs(amount) >= 1000 else 2}f}"


def ranked(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The most severe first, and among those the most money."""
    order = get_args(Severity)
    return tuple(sorted(findings, key=lambda f: (order.index(f.severity), -abs(f.amount or 0))))
