"""A run as a file: its rates, a workbook or a report."""

from pathlib import Path

from credcore_warehouse.storage.layout import Warehouse

__all__ = ["export_run"]


def export_run(warehouse: Warehouse, run_id: int, out: Path) -> None:
    """Write the run in the format that the suffix names. A failure leaves `out` as it was."""
    from credcore_reports.writing import write_run  # loads Polars

    write_run(warehouse, run_id, out)
