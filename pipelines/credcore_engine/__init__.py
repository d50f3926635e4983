"""The steps of a run, and the code that takes, checks and publishes them without Dagster."""
