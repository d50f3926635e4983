"""The check that input rows mean what the settings say, used for both data frames and files."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import polars as pl

from credcore.experience.checks.misreadings import Misreading, sentinel_finding, sentinel_rows
from credcore.experience.checks.repeated_rows import repeat_findings
from credcore.experience.checks.sample import CELL, CellSample
from credcore.experience.rows.columns import base_role
from credcore.experience.rows.factors import as_text

_SAMPLE_ROWS = 20_000
_MOST_ROWS = 5 * _SAMPLE_ROWS
_SAMPLED = ("file", *CELL, "dated", "loss", "amount", "exposure", "segment", "id", "evaluated")

ColumnsAt = Callable[[pl.Series], Mapping[str, pl.Series]]
"""A function that returns some of the user's columns as text, by header, at given row positions."""


class MisreadingCheck:
    """Collects evidence from batches of rows that the settings misread them, and gives findings.

    The evidence is placeholder values such as -999, and a sample of cells (contract-period pairs).
    The sample holds all the rows of the cells with the lowest hashes (bottom-k sampling), so it
    does not depend on how the rows are batched. `table` is the section of credcore.toml that a
    finding tells the user to edit, or None in `fit`.
    """

    def __init__(self, table: str | None) -> None:
        self.table, self.highest_hash = table, 2**64 - 1
        self.sample: pl.DataFrame | None = None
        self._rows = 0
        self._sentinels: dict[tuple[str, bool], list[pl.DataFrame]] = defaultdict(list)

    def add_sentinels(
        self, rows: pl.DataFrame, role: str, header: str, unit: str, missing: Sequence[float] = ()
    ) -> None:
        """Record one column's placeholder values, such as -999, except those declared `missing`.

        `unit` is the text that precedes a row's number in a message, such as "data.csv, line".
        """
        if len(positions := sentinel_rows(rows[role])):
            lines = rows["line"].gather(positions) if "line" in rows else positions
            place = f"{unit} " + lines.cast(pl.String)
            found = rows[positions].select("contract", value=role, place=place)
            found = found.filter(~pl.col("value").is_in(list(missing)))
            self._sentinels[header, base_role(role) in ("loss", "amount")].append(found)

    def add_rows(self, rows: pl.DataFrame, unused: ColumnsAt, key_parts: ColumnsAt) -> None:
        """Add rows from one batch to the sample that is searched for signs of misreading.

        `unused` supplies the columns that no setting names, and `key_parts` supplies the columns
        that together identify a contract.
        """
        self._rows += rows.height
        hashes = rows[CELL].hash_rows()
        chosen = self._lowest(hashes)
        part = rows[[name for name in _SAMPLED if name in rows]][chosen]
        columns = {f"other {header}": text for header, text in unused(chosen).items()}
        columns |= {f"key {header}": text for header, text in key_parts(chosen).items()}
        columns |= {"dated": as_text(part["dated"])} if "dated" in part else {}
        self._extend_sample(part.with_columns(hash=hashes.gather(chosen), **columns))

    def merge(self, later: "MisreadingCheck") -> None:
        """Add what another check collected from the rows that follow."""
        self._rows += later._rows
        self.highest_hash = min(self.highest_hash, later.highest_hash)
        for column, found in later._sentinels.items():
            self._sentinels[column] += found
        if later.sample is not None:
            self._extend_sample(later.sample)

    def _extend_sample(self, part: pl.DataFrame) -> None:
        sample = part if self.sample is None else pl.concat([self.sample, part], how="diagonal")
        self.sample = sample[self._lowest(sample["hash"])]

    def _lowest(self, hashes: pl.Series) -> pl.Series:
        """Return the positions of the `hashes` that are low enough for their rows to be sampled.

        If too many qualify, the threshold `highest_hash` is lowered.
        """
        if (hashes <= self.highest_hash).sum() > _SAMPLE_ROWS:
            self.highest_hash = hashes.bottom_k(_SAMPLE_ROWS).max()  # type: ignore[assignment]
        return (hashes <= self.highest_hash).arg_true()[:_MOST_ROWS]

    def sampled_columns(self, prefix: str = "other ") -> dict[str, pl.Series]:
        """Return the sampled columns that no setting names, by header.

        With the prefix "key ", return instead the columns that together identify a contract.
        """
        columns = () if self.sample is None else self.sample
        return {c.name.removeprefix(prefix): c for c in columns if c.name.startswith(prefix)}

    def sentinel_findings(self) -> Iterator[Misreading]:
        """Yield a warning for each column that seems to use a number as a code for unknown."""
        for (header, is_money), parts in self._sentinels.items():
            if (found := pl.concat(parts)).height:
                yield sentinel_finding(header, found, is_money, self.table)

    def sample_findings(
        self, headers: Mapping[str, str], time_order: Callable[[pl.Series], pl.Series | None]
    ) -> Iterator[Misreading]:
        """Yield findings that rows with the same contract and period should not be summed.

        `CellSample` describes the arguments.
        """
        if self.sample is not None and self.sample.height:
            rows = self.sample.select(pl.exclude("^(?:other|key) .*$"))
            others, key = self.sampled_columns(), self.sampled_columns("key ")
            scale = self._rows / rows.height
            sample = CellSample(rows, others, headers, time_order, self.table, scale, key)
            yield from repeat_findings(sample)
