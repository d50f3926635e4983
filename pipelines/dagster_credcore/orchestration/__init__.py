"""Dagster's own services, as `credcore orchestrate` runs them."""
