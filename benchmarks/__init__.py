"""Measurements of credcore that regenerate the figures in the docs."""
