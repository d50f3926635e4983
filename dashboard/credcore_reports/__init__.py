"""A run as a file: its rates, workbook, report or model. And one contract's price, explained."""

from pathlib import Path

from credcore_warehouse.storage.layout import Warehouse

__all__ = ["explain_contract", "explanation_text", "export_run"]


def export_run(warehouse: Warehouse, run_id: int, out: Path) -> None:
    """Write the run in the format that the suffix names. A failure leaves `out` as it was."""
    from credcore_reports.writing import write_run  # loads Polars

    write_run(warehouse, run_id, out)


def explain_contract(warehouse: Warehouse, run_id: int, contract: str, out: Path) -> None:
    """Write one printable page of HTML for the contract's broker."""
    from credcore_reports.writing import write_explanation

    write_explanation(warehouse, run_id, contract, out)


def explanation_text(warehouse: Warehouse, run_id: int, contract: str) -> str:
    """The same page, as plain text."""
    from credcore_reports.broker import broker_text

    return broker_text(warehouse, run_id, contract)
