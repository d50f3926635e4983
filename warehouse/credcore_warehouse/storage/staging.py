"""Input rows in temporary files, ordered by a hash of the contract so that buckets load apart."""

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
    """Where one bucket's rows are: the file, offset and length of its slice of each block."""

    parts: tuple[tuple[Path, int, int], ...]
    empty: pl.DataFrame

    def load(self) -> pl.DataFrame:
        """Return the bucket's rows."""
        if not self.parts:
            return self.empty
        slices = (read_arrow(path).slice(offset, length) for path, offset, length in self.parts)
        return pl.DataFrame(pa.concat_tables(slices)).rechunk()


@dataclass
class Staged:
    """The rows of one input, which the file reader writes here a block at a time.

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
        """Add a block of rows."""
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
        """Return an empty one, for a piece of the input that another worker reads."""
        return Staged(self.scratch)

    def extend(self, part: "Staged") -> None:
        """Add the rows of a `part`."""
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
        """Return where the rows are whose hashes lie from `first_hash` to before `after_hash`."""
        parts = (
            (path, int(starts[first_hash]), int(starts[after_hash] - starts[first_hash]))
            for path, starts in self.blocks
        )
        return Slices(tuple(part for part in parts if part[2]), self.empty)
