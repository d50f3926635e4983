"""A run as a file: its rates, a workbook or a report."""
