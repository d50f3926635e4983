"""Alerts by email and webhook about runs that nobody is watching."""
