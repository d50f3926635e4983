"""Measure every figure in docs/validation.md, and rewrite its tables in place."""

import sys
import warnings

from benchmarks.markdown import DOCS, rewrite
from benchmarks.validation import actuar, backtests, levels, papers, simulation, stability
from benchmarks.validation.portfolios import data_folder
from credcore import CredibilityWarning


def main() -> None:
    warnings.simplefilter("ignore", CredibilityWarning)
    tables = papers.tables() | actuar.tables() | simulation.tables() | levels.tables()
    if folder := data_folder():
        tables |= actuar.real_tables(folder) | backtests.tables(folder) | stability.tables(folder)
    else:
        print("CREDCORE_REFERENCE_DATA is unset: kept the tables on real data.", file=sys.stderr)
    rewrite(DOCS / "validation.md", tables)


if __name__ == "__main__":
    main()
