"""Exports of a run (rates, workbook, report, fitted model), and price explanations for brokers."""

from pathlib import Path

from credcore_warehouse.storage.layout import Warehouse


def export_run(warehouse: Warehouse, run_id: int, out: Path) -> None:
    """Write the run in the format that the suffix of `out` names.

    If the export fails, an existing `out` is left as it was.
    """
    from credcore_reports.writing import write_run  # imported late, since it loads Polars

    write_run(warehouse, run_id, out)
