"""Rows that restate earlier ones, and what was known when."""
