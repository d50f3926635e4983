"""Terminal output. Results go to standard output, and everything else to standard error.

Rich is imported only by the functions that use it, because it would slow --help by a third.
"""

import re
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def escape_controls(text: str) -> str:
    """Return the text with control characters escaped.

    Otherwise text from a file could move the cursor or change the window's title.
    """
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(message: str) -> None:
    """Print a message, such as a warning or progress, to standard error."""
    print(escape_controls(message), file=sys.stderr, flush=True)


def show(line: str = "") -> None:
    """Print a line of results to standard output."""
    print(escape_controls(line))


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows each step: by a spinner on a terminal, else on a new line."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda doing: say(f"{doing}...")
        return
    with console.status("Starting") as status:
        yield lambda doing: status.update(Text(doing))


def show_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], numbers: Container[str] = ()
) -> None:
    """Print the rows as an aligned table, with numbers on the right.

    `numbers` names the columns of numbers that are already formatted as text. Lines are never cut
    to the terminal's width, because a truncated number would mislead.
    """
    from rich.cells import cell_len

    is_number = [
        name in numbers or any(_is_number(row[index]) for row in rows)
        for index, name in enumerate(header)
    ]
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(cell_len(line[index]) for line in lines) for index in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = (" " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True))
        cells = zip(line, gaps, is_number, strict=True)
        padded = (gap + text if right else text + gap for text, gap, right in cells)
        show("  ".join(padded).rstrip())


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cell(value: object) -> str:
    """Return a value as one line of text, with any float rounded for reading."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.2f}" if 1e5 <= abs(value) < 1e15 else f"{value:.7g}"
    if value is None:
        return ""
    return escape_controls(str(value)).replace("\n", "\\n").replace("\t", "\\t")
