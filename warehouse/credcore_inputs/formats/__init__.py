"""Readers that turn each kind of file into a table of unparsed values."""
