"""Deciding when Dagster starts a run, and which year that run prices."""
