"""Estimators that several methods are built from."""
