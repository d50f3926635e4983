"""Writing to the terminal. Results go to standard output, and all else to standard error."""

import re
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    """Text from a file must not be able to move the cursor or retitle the window."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)


def show(line: str = "") -> None:
    print(harmless(line))


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and a line for each step in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda doing: say(f"{doing}...")
        return
    with console.status("Starting") as status:
        yield lambda doing: status.update(Text(doing))


def show_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], numbers: Container[str] = ()
) -> None:
    """Never cut to the terminal's width: half a number is a wrong number.

    `numbers` names the columns of numbers that are already text.
    """
    is_number = [
        name in numbers or any(_is_number(row[place]) for row in rows)
        for place, name in enumerate(header)
    ]
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(cell_len(line[place]) for line in lines) for place in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        padded = (
            " " * (width - cell_len(text)) + text
            if right
            else text + " " * (width - cell_len(text))
            for text, width, right in zip(line, widths, is_number, strict=True)
        )
        show("  ".join(padded).rstrip())


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.2f}" if 1e5 <= abs(value) < 1e15 else f"{value:.7g}"
    return "" if value is None else harmless(str(value)).replace("\n", "\\n").replace("\t", "\\t")
