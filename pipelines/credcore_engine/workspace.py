"""The warehouse, temporary files and workers that a run's steps use."""

import shutil
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from credcore.errors import InputError
from credcore_inputs import UnavailableError
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import refuse_without_master
from credcore_warehouse.storage.scratch import (
    Scratch,
    clear_leftovers,
    discard,
    missing_folders,
    working_folder,
)
from credcore_warehouse.storage.sharing import share


@dataclass(frozen=True)
class Workspace:
    """The warehouse, temporary folders and workers that are given to each step of a run.

    It holds no settings, so a step sees only the settings that it takes as parameters. `run_folder`
    lasts for the whole run, which in Dagster may span several processes. `scratch`, a folder of
    temporary files, and `cache` last only as long as this object. `cache` holds objects that are
    slow to rebuild from a step's stored result.
    """

    warehouse: Warehouse
    run_folder: Path
    scratch: Scratch
    executor: Executor | None = None
    cache: dict[str, Any] = field(default_factory=dict)


@contextmanager
def open_workspace(
    warehouse: Warehouse, dask_scheduler: str | None, run_key: str, *, is_last: bool
) -> Iterator[Workspace]:
    """Yield a `Workspace`, with temporary folders and workers, for the run named by `run_key`.

    The run's working folder is removed afterwards if the block fails, or if `is_last` says that no
    later step will need it.
    """
    with warehouse.translate_errors():
        warehouse.publication()
        refuse_without_master(warehouse)
        made = missing_folders(warehouse)
    try:
        with ExitStack() as stack:
            stack.enter_context(warehouse.translate_errors())
            folder = stack.enter_context(working_folder(warehouse, run_key))
            clear_leftovers(warehouse, spare_waiting=True)
            (own := folder / uuid.uuid4().hex).mkdir()
            share(warehouse, own)
            stack.callback(shutil.rmtree, own, ignore_errors=True)
            executor = stack.enter_context(_dask_executor(dask_scheduler))
            yield Workspace(warehouse, folder, Scratch(own), executor)
    except BaseException:
        is_last = True
        raise
    finally:
        if is_last:
            discard(warehouse, run_key, made)


@contextmanager
def _dask_executor(address: str | None) -> Iterator[Executor | None]:
    """Yield an executor on the Dask cluster at this address, or None to use threads."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("dask_scheduler needs credcore's extra: install credcore[dask].") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        fault = UnavailableError if isinstance(error, OSError) else InputError
        raise fault(f"Cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
