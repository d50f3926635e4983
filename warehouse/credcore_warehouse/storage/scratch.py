"""A run's working folder, which holds temporary files of data too large to keep in memory."""

import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa

from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.locks import lock_folder, rename_if_unlocked
from credcore_warehouse.storage.sharing import share

_SECONDS_IN_A_DAY = 86_400


@dataclass(frozen=True)
class Scratch:
    """A folder of temporary files. Dask workers write in it too."""

    folder: Path

    def new_path(self) -> Path:
        """Return a path in the folder that nothing else uses."""
        return self.folder / uuid.uuid4().hex

    def spill(self, frame: pl.DataFrame) -> Callable[[], pl.DataFrame]:
        """Write the frame to a temporary Arrow file, and return a function that reads it back."""
        with (path := self.new_path()).open("wb") as file:
            frame.rechunk().write_ipc(file, record_batch_size=max(1, frame.height))
        return partial(_read_spilled, path)


def read_arrow(path: Path) -> pa.Table:
    """Return an Arrow file's table. It is memory-mapped, so only the parts in use are read."""
    with pa.memory_map(str(path)) as file:
        return pa.ipc.open_file(file).read_all()


def _read_spilled(path: Path) -> pl.DataFrame:
    return pl.DataFrame(read_arrow(path))


def _work(warehouse: Warehouse) -> Path:
    return warehouse.internal / "work"


@contextmanager
def working_folder(warehouse: Warehouse, name: str) -> Iterator[Path]:
    """Yield the working folder of the run `name`, locked so that no other process deletes it."""
    folder = _work(warehouse) / name
    with ExitStack() as stack:
        with warehouse.translate_errors():
            # Another run that starts now may clear the folder before it is held.
            for last_try in (False, False, False, True):
                with suppress(*(() if last_try else (FileNotFoundError,))):
                    folder.mkdir(parents=True, exist_ok=True)
                    share(warehouse, warehouse.internal, folder.parent, folder)
                    stack.enter_context(lock_folder(folder))
                    break
        yield folder


def remove_unless_held(folder: Path) -> bool:
    """Remove a folder that no process is using, and return whether it was removed."""
    renamed = folder.with_name(uuid.uuid4().hex)
    if is_taken := rename_if_unlocked(folder, renamed):
        shutil.rmtree(renamed, ignore_errors=True)
    return is_taken


def clear_leftovers(warehouse: Warehouse, *, spare_waiting: bool = False) -> None:
    """Delete the runs' temporary working folders that no process has locked.

    A Dagster run leaves its folder unlocked between two steps. With `spare_waiting`, such a folder
    is kept if it is under a day old. It is recognised by having no subfolder, whereas a killed
    run's folder has one.
    """
    for folder in list(_work(warehouse).glob("*")):
        with suppress(OSError):  # another process has just removed it
            is_recent = time.time() - folder.stat().st_mtime < _SECONDS_IN_A_DAY
            is_waiting = is_recent and not any(path.is_dir() for path in folder.iterdir())
            if not (spare_waiting and is_waiting):
                remove_unless_held(folder)


def discard(warehouse: Warehouse, name: str, made: list[Path]) -> None:
    """Delete a run's working folder, and any now-empty folders in `made`, which the run created."""
    remove_unless_held(_work(warehouse) / name)
    for folder in (_work(warehouse), *made):
        with suppress(OSError):
            folder.rmdir()


def missing_folders(warehouse: Warehouse) -> list[Path]:
    """Return the folders that a run would have to create, innermost first."""
    folders = (warehouse.internal, *warehouse.internal.absolute().parents)
    return [folder for folder in folders if not os.path.lexists(folder)]
