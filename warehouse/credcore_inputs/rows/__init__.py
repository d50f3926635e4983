"""The parsing of input tables: which column holds what, and which rows are data."""
