"""The steps of a run, free of Dagster. Each stores its result in the run's working folder."""
