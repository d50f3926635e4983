"""Holding input rows in temporary files, so that a subset of the contracts can be loaded alone.

The rows are ordered by a hash of the contract's id, and each subset, called a bucket, is a range of
those hashes.
"""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
import pyarrow as pa

from credcore.errors import InputError
from credcore.experience import PeriodsFiled, evaluations_in
from credcore.portfolio import Indices, number, sort_by_hash
from credcore_warehouse.storage.scratch import Scratch, read_arrow


@dataclass(frozen=True)
class Slices:
    """The places in the temporary files that hold the input rows of one subset of the contracts.

    Each place is a file, an offset and a length.
    """

    parts: tuple[tuple[Path, int, int], ...]
    empty: pl.DataFrame

    def load(self) -> pl.DataFrame:
        """Read and return the input rows of this subset of the contracts."""
        if not self.parts:
            return self.empty
        slices = (read_arrow(path).slice(offset, length) for path, offset, length in self.parts)
        return pl.DataFrame(pa.concat_tables(slices)).rechunk()


@dataclass
class Staged:
    """The rows of the experience or claims input, written to temporary files as they are read.

    `losses` is summed as the rows arrive, so that it can be reconciled with the losses priced.
    """

    scratch: Scratch
    blocks: list[tuple[Path, Indices]] = field(default_factory=list)
    empty: pl.DataFrame = field(default_factory=pl.DataFrame)
    filed: PeriodsFiled = field(default_factory=PeriodsFiled)
    evaluations: list[pl.DataFrame] = field(default_factory=list)
    rows: int = 0
    losses: float = 0.0
    absolute_losses: float = 0.0
    hashings: set[object] = field(default_factory=set)
    """The hash of a fixed text on each machine that wrote a block. They must all agree."""

    def write(self, frame: pl.DataFrame) -> None:
        """Write a batch of input rows to a temporary file."""
        grouped, starts = sort_by_hash(frame)
        table = grouped.to_arrow(compat_level=pl.CompatLevel.newest())
        path = self.scratch.new_path()
        with pa.OSFile(str(path), "wb") as file, pa.ipc.new_file(file, table.schema) as writer:
            writer.write_table(table)
        self.blocks.append((path, starts))
        self.empty = frame.clear()
        self.filed = PeriodsFiled.merged([self.filed, PeriodsFiled.of(frame)])
        self.evaluations.append(evaluations_in(frame))
        self.rows += frame.height
        self.hashings.add(pl.Series(["a", "the id of a contract"]).hash().bitwise_xor())
        for name in {"loss", "amount"} & set(frame.columns):
            self.losses += number(frame[name].sum())
            self.absolute_losses += number(frame[name].abs().sum())

    def part(self) -> "Staged":
        """Return a new, empty `Staged`, to hold a piece of the input that another worker reads."""
        return Staged(self.scratch)

    def extend(self, part: "Staged") -> None:
        """Add the rows of another `Staged`, into which a worker read a piece of the same input."""
        self.hashings |= part.hashings
        if len(self.hashings) > 1:
            raise InputError(
                "The Dask workers hash ids differently, which would split contracts in two. Give "
                "every worker, and this machine, the same version of Polars."
            )
        if part.blocks:
            self.blocks += part.blocks
            self.empty, self.filed = part.empty, PeriodsFiled.merged([self.filed, part.filed])
            self.evaluations += part.evaluations
            self.rows += part.rows
            self.losses += part.losses
            self.absolute_losses += part.absolute_losses

    def clear(self) -> None:
        """Remove all the rows, so that the reading can start again."""
        for path, _ in self.blocks:
            path.unlink()
        self.blocks, self.evaluations, self.filed = [], [], PeriodsFiled()
        self.rows, self.losses, self.absolute_losses = 0, 0.0, 0.0

    def slices(self, first_hash: int, after_hash: int) -> Slices:
        """Return the file positions of the rows whose contract ids hash into a given range.

        The range includes `first_hash` and excludes `after_hash`.
        """
        parts = (
            (path, int(starts[first_hash]), int(starts[after_hash] - starts[first_hash]))
            for path, starts in self.blocks
        )
        return Slices(tuple(part for part in parts if part[2]), self.empty)
