"""Writing an export: choosing its format, checking its destination and replacing it atomically."""

import io
import os
import shutil
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

from credcore.errors import InputError
from credcore.findings import plural
from credcore_reports.broker import broker_page
from credcore_reports.csv_text import csv_bytes, escape_formulas
from credcore_reports.heading import export_warnings
from credcore_reports.report import report_bytes
from credcore_reports.workbook import workbook_bytes
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.locating import absolute_path
from credcore_warehouse.queries import exports as queries
from credcore_warehouse.queries.quotes import exported_model
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.storage.layout import NO_ROOM, RunError, Warehouse
from credcore_warehouse.storage.results import Results, open_results

_SUFFIXES = (".xlsx", ".html", ".csv", ".parquet", ".json")


def write_run(warehouse: Warehouse, run_id: int, out: Path) -> None:
    """Write the run to `out`, in the format that the suffix names."""
    suffix = out.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"The suffix of {out} is no known format. Use {', '.join(_SUFFIXES)}.")
    _write(warehouse, run_id, out, partial(_content, suffix, notify=warehouse.notify))


def write_explanation(warehouse: Warehouse, run_id: int, contract: str, out: Path) -> None:
    """Write a page that explains the contract's price to its broker. `out` must be an HTML file."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The page is HTML. End {out} in .html, and print it from a browser.")
    _write(
        warehouse, run_id, out, lambda results, run: broker_page(results, run, contract).encode()
    )


def _write(
    warehouse: Warehouse, run_id: int, out: Path, content: Callable[[Results, Run], bytes]
) -> None:
    """Check that the stored run is unaltered, write `content` to `out`, and report any warnings."""
    with open_results(warehouse) as results:
        run, inputs = find_run(results, run_id), queries.input_paths(results)
        require_intact(results, run.id)
        try:
            _write_atomically(
                _checked_target(out, warehouse, inputs), lambda: content(results, run)
            )
        except OSError as error:
            message = f"Cannot write {out}: {error.strerror}. Nothing was changed."
            raise (RunError if error.errno in NO_ROOM else InputError)(message) from None
        for warning in export_warnings(results, run):
            warehouse.notify(f"Warning: {warning}")


def _checked_target(out: Path, warehouse: Warehouse, inputs: list[str]) -> Path:
    """Return the path `out` with symbolic links resolved, after checking that it is safe to write.

    Raise InputError if, for example, it is inside the warehouse or is one of a run's input files.
    """
    target = Path(os.path.realpath(out.expanduser()))
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent}. Create it, or choose another.")
    if any(folder.samefile(warehouse.folder) for folder in target.parents):
        raise InputError(f"{out} is inside the warehouse. Choose a place outside it.")
    if not target.exists():
        return target
    if not target.is_file():
        raise InputError(f"{out} is not a file. Choose another name.")
    for path in (Path(absolute_path(path, warehouse.folder)) for path in inputs):
        if os.path.isfile(path) and target.samefile(path):  # noqa: PTH113 (it never raises)
            raise InputError(f"{out} is an input file of a run. Choose another name.")
    if not os.access(target, os.W_OK):
        raise InputError(f"{out} is read-only. Choose another name.")
    return target


def _write_atomically(target: Path, content: Callable[[], bytes]) -> None:
    """Write the content to a temporary file, and rename that to `target` once it is complete."""
    draft = target.with_name(f".credcore-{uuid.uuid4().hex}.part")
    try:
        # The file is opened first, so that an unwritable folder fails before minutes of work.
        with draft.open("xb") as file:
            file.write(content())
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _content(suffix: str, results: Results, run: Run, notify: Callable[[str], None]) -> bytes:
    """Return the bytes of the run's export, in the format that `suffix` (such as ".xlsx") names."""
    if suffix == ".html":
        return report_bytes(results, run)
    if suffix == ".xlsx":
        return workbook_bytes(results, run, notify)
    if suffix == ".json":
        return exported_model(results, run).encode()
    premiums = queries.premiums(results, run)
    if suffix == ".parquet":
        premiums.write_parquet(buffer := io.BytesIO(), metadata={"run_digest": run["digest"]})
        return buffer.getvalue()
    _warn_of_escaped_text(premiums, notify)
    return csv_bytes(premiums.with_columns(run_digest=pl.lit(run["digest"])))


def _warn_of_escaped_text(premiums: pl.DataFrame, notify: Callable[[str], None]) -> None:
    """Warn of each column whose text the CSV export alters so that it cannot run as a formula."""
    for name in ("portfolio", "contract", "name", "segment"):
        column = premiums[name]
        if len(changed := column.filter(column != escape_formulas(column))):
            notify(
                f"Warning: An apostrophe was added to the {name} of {plural(len(changed), 'row')}"
                f", such as {changed[0]}, which a spreadsheet would run as a formula. A .parquet "
                "or .xlsx export keeps all text exactly."
            )
