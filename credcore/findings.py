"""What a fit or a run wants its reader to know."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["critical", "warning", "note"]


@dataclass(frozen=True)
class Finding:
    """A warning or a data problem. `kind` is stable; the wording of `message` is not."""

    severity: Severity
    kind: str
    message: str
    rows: int | None = None
    amount: float | None = None


def counted(number: int, noun: str) -> str:
    """'1 claim', '1,204 claims'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
