"""A run in progress: its settings, its warehouse and its working folder."""

import hashlib
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, cast

from credcore.errors import InputError
from credcore_inputs import ClaimsSource, ExperienceSource, UnavailableError, fetched
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import refuse_without_master
from credcore_warehouse.storage.scratch import (
    Scratch,
    clear_leftovers,
    discard,
    missing_folders,
    scratch_for,
)

Source = ExperienceSource | ClaimsSource
S = TypeVar("S", bound=Source)


@dataclass(frozen=True)
class Work:
    settings: RunSettings
    warehouse: Warehouse
    scratch: Scratch
    executor: Executor | None


def sources_of(settings: RunSettings) -> dict[str, Source]:
    """By the role that their files have in `input_files`."""
    claims = {"claims": settings.claims} if settings.claims else {}
    return {"experience": settings.experience, **claims}


def readable(work: Work, role: str, source: S) -> S:
    """A database's rows are fetched once a run, whichever step is the first to want them."""
    if not source.is_database or source.copy_of_rows:
        return source
    if not (copy := work.scratch.folder / f"{role}.parquet").exists():
        fetched(source, draft := work.scratch.new_path())
        draft.replace(copy)
    return cast(S, source.from_copy(copy))


@contextmanager
def working(
    settings: RunSettings,
    notify: Callable[[str], None],
    run_key: str | None = None,
    *,
    first: bool = True,
    last: bool = True,
) -> Iterator[Work]:
    """Some steps of the run `run_key`. Its folder is removed after the `last`, or on any error."""
    warehouse = Warehouse(Path(settings.warehouse), notify)
    run_key = run_key or uuid.uuid4().hex
    # Each asset may load the settings anew. After an edit, it must not build on the earlier steps.
    name = f"{run_key}-{hashlib.sha256(settings.model_dump_json().encode()).hexdigest()[:12]}"
    with warehouse.plain_errors():
        warehouse.publication()
        refuse_without_master(warehouse)
        made = missing_folders(warehouse)
    try:
        with (
            warehouse.plain_errors(),
            scratch_for(warehouse, name) as scratch,
            _executor(settings.compute.dask_scheduler) as executor,
        ):
            if first:
                clear_leftovers(warehouse, run_key)
            yield Work(settings, warehouse, scratch, executor)
    except BaseException:
        last = True
        raise
    finally:
        if last:
            discard(warehouse, name, made)


@contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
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
