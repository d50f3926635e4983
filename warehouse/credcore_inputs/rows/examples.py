"""Counts of bad values and omitted rows, with the first few as examples for messages."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

MOST_EXAMPLES = 5


@dataclass
class CountedLines:
    """A count of lines, with the earliest few as examples."""

    count: int = 0
    examples: list[tuple[int, str]] = field(default_factory=list)
    """The line number and a description of each example."""

    def add(self, count: int, examples: Iterable[tuple[int, str]]) -> None:
        """Add to the count, and keep the earliest of the old and new examples."""
        self.count += count
        both = [*self.examples, *islice(examples, MOST_EXAMPLES)]
        self.examples = sorted(both, key=lambda example: example[0])[:MOST_EXAMPLES]


def display(value: object) -> str:
    """Return a user's value for a message: quoted, shortened, and safe to print on a terminal."""
    text = str(value).strip()
    text = text if len(text) <= 60 else f"{text[:59]}…"
    return "'" + "".join(c if c.isprintable() else " " for c in text) + "'"
