"""Snapshots: rows that give a loss as valued at some date, and replace earlier valuations."""
