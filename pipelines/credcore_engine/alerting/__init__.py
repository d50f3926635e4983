"""Telling people what became of a run that nobody attended. Free of Dagster."""
