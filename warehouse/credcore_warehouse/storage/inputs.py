"""The input files that runs were priced from: compressed, and named by their SHA-256.

They may name claimants, so they stay in `internal/`, and nothing of them is published.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import BinaryIO

from credcore_inputs import UnavailableError
from credcore_warehouse.storage.layout import Warehouse, sync_folder

_BLOCK = 1 << 22


def kept_path(warehouse: Warehouse, sha256: str) -> Path:
    return warehouse.inputs / f"{sha256}.zst"


@contextmanager
def keeping(warehouse: Warehouse, files: Mapping[str, Path]) -> Iterator[None]:
    """Keep `files`, by their hashes, while the body works. Call with the write lock held."""
    new = {
        sha256: file for sha256, file in files.items() if not kept_path(warehouse, sha256).exists()
    }
    abandoned = Event()
    try:
        with ThreadPoolExecutor(1) as pool:
            kept = [pool.submit(_keep, warehouse, *each, abandoned) for each in new.items()]
            try:
                yield
                for each in kept:
                    each.result()
            finally:
                abandoned.set()
    except BaseException:
        for sha256 in new:
            kept_path(warehouse, sha256).unlink(missing_ok=True)
        raise
    if new:
        sync_folder(warehouse.inputs)


def _keep(warehouse: Warehouse, sha256: str, file: Path, abandoned: Event) -> None:
    import pyarrow as pa

    changed = UnavailableError(
        f"{file} changed after it was read, so what was priced cannot be kept. Nothing was "
        "published. Run again once it is fully written."
    )
    if not os.access(file, os.R_OK):
        raise changed
    warehouse.inputs.mkdir(exist_ok=True)
    draft = warehouse.inputs / "draft"
    try:
        with file.open("rb") as source, pa.output_stream(str(draft), compression="zstd") as target:
            if _copied(source, target, abandoned) != sha256:
                raise changed
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(kept_path(warehouse, sha256))
    finally:
        draft.unlink(missing_ok=True)


def read_kept(warehouse: Warehouse, sha256: str, target: BinaryIO | None = None) -> bool:
    """Whether the copy is there and whole. Its content goes to `target`."""
    import pyarrow as pa

    try:
        with pa.input_stream(str(kept_path(warehouse, sha256)), compression="zstd") as source:
            return _copied(source, target, Event()) == sha256
    except OSError as error:
        # Arrow's word of a damaged stream has no number.
        if error.errno is None or isinstance(error, FileNotFoundError):
            return False
        raise


def _copied(source: BinaryIO, target: BinaryIO | None, abandoned: Event) -> str:
    digest = hashlib.sha256()
    while not abandoned.is_set() and (block := source.read(_BLOCK)):
        digest.update(block)
        if target is not None:
            target.write(block)
    return digest.hexdigest()
