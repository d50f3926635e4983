"""Digests of runs and decisions, and the checks that what is stored still fits them."""
