"""Premiums where the prior is known."""
