"""Compressed copies of the input files that runs were priced from, named by their SHA-256.

The files may name claimants, so the copies stay in the warehouse's folder `internal/`, and are
never put in the database that users query.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from credcore_inputs import UnavailableError
from credcore_warehouse.storage.layout import Warehouse, sync_folder

_BLOCK = 1 << 22


def kept_input_path(warehouse: Warehouse, sha256: str) -> Path:
    """Return where the copy of the input file with this hash is stored."""
    return warehouse.inputs / f"{sha256}.zst"


@contextmanager
def keep_input_files(warehouse: Warehouse, files: Mapping[str, Path]) -> Iterator[None]:
    """Store copies of a run's input files, and remove the new ones if the `with` block fails.

    `files` maps each file's SHA-256 to its path. The caller must hold the warehouse's write lock.
    """
    new = {
        sha256: file
        for sha256, file in files.items()
        if not kept_input_path(warehouse, sha256).exists()
    }
    try:
        # Compressing while the run's tables are written saves a tenth of a large run.
        with ThreadPoolExecutor(1) as pool:
            copies = [pool.submit(_store_copy, warehouse, *each) for each in new.items()]
            yield
            for copy in copies:
                copy.result()
    except BaseException:
        for sha256 in new:
            kept_input_path(warehouse, sha256).unlink(missing_ok=True)
        raise
    if new:
        sync_folder(warehouse.inputs)


def _store_copy(warehouse: Warehouse, sha256: str, file: Path) -> None:
    """Store a compressed copy of `file`, or raise if its contents no longer match `sha256`."""
    changed = UnavailableError(
        f"{file} changed after it was read, so the data that was priced cannot be kept. Nothing "
        "was published. Run again once it is fully written."
    )
    if not os.access(file, os.R_OK):
        raise changed
    warehouse.inputs.mkdir(exist_ok=True)
    draft = warehouse.inputs / "draft"
    try:
        with file.open("rb") as source, pa.output_stream(str(draft), compression="zstd") as target:
            if _copy_and_hash(source, target) != sha256:
                raise changed
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(kept_input_path(warehouse, sha256))
    finally:
        draft.unlink(missing_ok=True)


def read_kept_input(warehouse: Warehouse, sha256: str, target: BinaryIO | None = None) -> bool:
    """Decompress the stored copy of an input file into `target`, and return whether it is intact.

    The copy is intact if it exists and matches `sha256`. Without a `target`, it is only checked.
    """
    try:
        with pa.input_stream(str(kept_input_path(warehouse, sha256)), compression="zstd") as source:
            return _copy_and_hash(source, target) == sha256
    except OSError as error:
        # Arrow reports a damaged stream as an OSError with no error number.
        if error.errno is None or isinstance(error, FileNotFoundError):
            return False
        raise


def _copy_and_hash(source: BinaryIO, target: BinaryIO | None) -> str:
    """Copy `source` to `target`, if there is one, and return the SHA-256 of what was read."""
    digest = hashlib.sha256()
    while block := source.read(_BLOCK):
        digest.update(block)
        if target is not None:
            target.write(block)
    return digest.hexdigest()
