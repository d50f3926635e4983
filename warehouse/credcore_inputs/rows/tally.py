"""Counting bad values and rows left out, and keeping the first few to show."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

SHOWN = 5


@dataclass
class Tally:
    count: int = 0
    examples: list[tuple[int, str]] = field(default_factory=list)
    """Lines, and what there is to say about each."""

    def add(self, count: int, examples: Iterable[tuple[int, str]]) -> None:
        self.count += count
        both = [*self.examples, *islice(examples, SHOWN)]
        self.examples = sorted(both, key=lambda example: example[0])[:SHOWN]


def shown(value: object) -> str:
    """A user's text, quoted, short, and safe to print on a terminal."""
    text = str(value).strip()
    text = text if len(text) <= 60 else f"{text[:59]}…"
    return "'" + "".join(c if c.isprintable() else " " for c in text) + "'"
