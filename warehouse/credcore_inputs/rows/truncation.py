"""Detection of a text file that may have been cut short in its last value."""

import polars as pl

from credcore_inputs.formats.tables import cell
from credcore_inputs.rows.layout import Layout

_COMPARED = 200
_ENOUGH = 10


class LastColumn:
    """The last values in a file's last column, kept to check whether the file was cut short."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._place = layout, len(layout.table.headers) - 1
        self._values: list[tuple[int, str | None]] = []

    def add_batch(self, raw: pl.DataFrame) -> None:
        """Keep the last few unparsed values of a batch's last column."""
        last = raw.tail(_COMPARED).select("line", pl.col(cell(self._place)))
        self._values = [*self._values, *last.rows()][-_COMPARED:]

    def unterminated_value(self, last_line_of_data: int) -> str | None:
        """Return the file's last value if it was used as data and no line end follows it."""
        if "last line" not in self._layout.table.detected or self._place not in self._layout.used:
            return None
        if not self._values or self._values[-1][0] != last_line_of_data:
            return None
        return (self._values[-1][1] or "").strip()

    def lacks_decimals(self, mark: str | None) -> bool:
        """Return whether the last number has fewer decimal places than those before it.

        The result is false unless the earlier numbers all have the same number of places.
        """
        texts = pl.Series([text for _, text in self._values], dtype=pl.String)
        if mark is None or not any(map(str.isdigit, texts[-1] or "")):
            return False
        numbers = texts.filter(texts.str.contains("[0-9]"))
        decimals = numbers.str.extract(f"[{mark}]([0-9]*)[^.,0-9]*$").str.len_chars().fill_null(0)
        *before, last = decimals.to_list()
        return len(before) >= _ENOUGH and len(set(before)) == 1 and last < before[0]
