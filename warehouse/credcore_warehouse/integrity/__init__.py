"""Detecting changes made outside credcore, by SHA-256 digests of every run and decision."""
