"""A tariff, corrected by each contract's recent experience. docs/dynamic.md has the formulas."""
