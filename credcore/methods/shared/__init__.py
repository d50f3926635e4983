"""Estimators and statistics that several methods share."""
