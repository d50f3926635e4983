"""The input rows: their columns, factors and periods, and the reading of a user's frame."""
