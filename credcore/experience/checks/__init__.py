"""Checks on the experience, which give findings or raise errors."""
