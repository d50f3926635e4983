"""Parsers for ids, numbers and periods, in the many ways that people write them."""
