"""A text file with no line end after its last value, which may have been cut there."""

import polars as pl

from credcore_inputs.formats.tables import cell
from credcore_inputs.rows.layout import Layout

_COMPARED = 200
_ENOUGH = 10


class Ending:
    """The last values of a file's last column."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._place = layout, len(layout.table.headers) - 1
        self._values: list[tuple[int, str | None]] = []

    def follow(self, raw: pl.DataFrame) -> None:
        last = raw.tail(_COMPARED).select("line", pl.col(cell(self._place)))
        self._values = [*self._values, *last.rows()][-_COMPARED:]

    def open_value(self, last_line_of_data: int) -> str | None:
        """The last value, if it was used and nothing follows it."""
        if "last line" not in self._layout.table.detected or self._place not in self._layout.used:
            return None
        if not self._values or self._values[-1][0] != last_line_of_data:
            return None
        return (self._values[-1][1] or "").strip()

    def lacks_decimals(self, mark: str | None) -> bool:
        """Whether the last number has fewer decimals than all before it, which agree."""
        texts = pl.Series([text for _, text in self._values], dtype=pl.String)
        if mark is None or not any(map(str.isdigit, texts[-1] or "")):
            return False
        numbers = texts.filter(texts.str.contains("[0-9]"))
        decimals = numbers.str.extract(f"[{mark}]([0-9]*)[^.,0-9]*$").str.len_chars().fill_null(0)
        *before, last = decimals.to_list()
        return len(before) >= _ENOUGH and len(set(before)) == 1 and last < before[0]
