"""Queries on published results. Values from users reach SQL only as bound parameters."""
