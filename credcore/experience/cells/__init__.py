"""The summing of rows into one cell per contract and period, and each contract's renewal terms."""
