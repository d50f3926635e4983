"""Exports of a run (rates, workbook, report and model), and the page for a contract's broker."""

from pathlib import Path

from credcore_warehouse.storage.layout import Warehouse

__all__ = ["explain_contract", "explanation_text", "export_run"]


def export_run(warehouse: Warehouse, run_id: int, out: Path) -> None:
    """Write the run in the format that the suffix of `out` names.

    If the export fails, an existing `out` is left as it was.
    """
    from credcore_reports.writing import write_run  # imported late, since it loads Polars

    write_run(warehouse, run_id, out)


def explain_contract(warehouse: Warehouse, run_id: int, contract: str, out: Path) -> None:
    """Write the broker's page: one printable HTML page that explains the contract's price."""
    from credcore_reports.writing import write_explanation

    write_explanation(warehouse, run_id, contract, out)


def explanation_text(warehouse: Warehouse, run_id: int, contract: str) -> str:
    """Return the broker's page for the contract as plain text."""
    from credcore_reports.broker import broker_text

    return broker_text(warehouse, run_id, contract)
