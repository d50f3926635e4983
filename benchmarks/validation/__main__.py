"""Measure everything in docs/validation.md, and rewrite its tables in place."""

import sys
import warnings

from benchmarks.validation import actuar, backtests, papers, simulation
from benchmarks.validation.page import PAGE, rewritten
from benchmarks.validation.portfolios import data_folder
from credcore import CredibilityWarning


def main() -> None:
    warnings.simplefilter("ignore", CredibilityWarning)
    tables = papers.tables() | actuar.tables() | simulation.tables()
    if folder := data_folder():
        tables |= actuar.real_tables(folder) | backtests.tables(folder)
    else:
        print("CREDCORE_REFERENCE_DATA is unset: kept the tables on real data.", file=sys.stderr)
    page = rewritten(PAGE.read_text(encoding="utf-8"), tables)
    PAGE.write_text(page, encoding="utf-8", newline="\n")
    print(f"Rewrote {len(tables)} tables in {PAGE}")


if __name__ == "__main__":
    main()
