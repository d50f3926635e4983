"""A run's working folder, where each step leaves its result for the next. It is not a record."""

import os
import pickle
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl
import pyarrow as pa

from credcore_warehouse.storage.holding import hold, take
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.sharing import share

_LARGE_ROWS = 10_000
_LONG_ROWS = 250_000


def write_frame(frame: pl.DataFrame, path: Path) -> None:
    with path.open("wb") as file:
        frame.rechunk().write_ipc(file, record_batch_size=max(1, frame.height))


def read_frame(path: Path, offset: int = 0, length: int | None = None) -> pl.DataFrame:
    """Mapped, so that only the columns that are used are read."""
    with pa.memory_map(str(path)) as file:
        return pl.DataFrame(pa.ipc.open_file(file).read_all().slice(offset, length))


@dataclass(frozen=True)
class Scratch:
    folder: Path

    def new_path(self) -> Path:
        return self.folder / f"{uuid.uuid4().hex}.arrow"

    def has(self, step: str) -> bool:
        return (self.folder / step).exists()

    def save(self, step: str, result: object) -> None:
        draft = self.new_path()
        with draft.open("wb") as file:
            _Saver(file, self).dump(result)
        draft.replace(self.folder / step)

    def load(self, step: str) -> Any:
        with (self.folder / step).open("rb") as file:
            return _Loader(file).load()


class _Saver(pickle.Pickler):
    """Large frames go to Arrow files of their own."""

    def __init__(self, file: BinaryIO, scratch: Scratch) -> None:
        super().__init__(file)
        self.scratch = scratch

    def persistent_id(self, obj: Any) -> list[Path] | None:
        if not isinstance(obj, pl.DataFrame) or obj.height < _LARGE_ROWS:
            return None
        # Writing copies what is written, so a very long frame goes a column at a time.
        parts = [column.to_frame() for column in obj] if obj.height > _LONG_ROWS else [obj]
        paths = [self.scratch.new_path() for _ in parts]
        for part, path in zip(parts, paths, strict=True):
            write_frame(part, path)
        return paths


class _Loader(pickle.Unpickler):
    def persistent_load(self, pid: Any) -> pl.DataFrame:
        return pl.DataFrame([column for path in pid for column in read_frame(path)])


def _work(warehouse: Warehouse) -> Path:
    return warehouse.internal / "work"


@contextmanager
def scratch_for(warehouse: Warehouse, name: str) -> Iterator[Scratch]:
    """Make the folder of the run `name` if need be, and hold it."""
    folder = _work(warehouse) / name
    with ExitStack() as stack:
        with warehouse.plain_errors():
            # Another run that starts now may clear the folder before it is held.
            for last_try in (False, False, False, True):
                with suppress(*(() if last_try else (FileNotFoundError,))):
                    folder.mkdir(parents=True, exist_ok=True)
                    share(warehouse, warehouse.internal, folder.parent, folder)
                    stack.enter_context(hold(folder))
                    break
        yield Scratch(folder)


def clear_leftovers(warehouse: Warehouse, own_prefix: str) -> None:
    """Remove the folders that nobody holds. A run that was between steps just redoes its work."""
    with suppress(FileNotFoundError):
        for folder in list(_work(warehouse).iterdir()):
            cleared = folder.with_name(uuid.uuid4().hex)
            if not folder.name.startswith(own_prefix) and take(folder, cleared):
                shutil.rmtree(cleared, ignore_errors=True)


def discard(warehouse: Warehouse, name: str, made: list[Path]) -> None:
    """Remove a run's folder, and the folders `made` for it if nothing else is in them."""
    shutil.rmtree(_work(warehouse) / name, ignore_errors=True)
    for folder in (_work(warehouse), *made):
        with suppress(OSError):
            folder.rmdir()


def missing_folders(warehouse: Warehouse) -> list[Path]:
    """Those that a first run makes, innermost first."""
    folders = (warehouse.internal, *warehouse.internal.absolute().parents)
    return [folder for folder in folders if not os.path.lexists(folder)]
