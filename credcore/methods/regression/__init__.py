"""Hachemeister's regression credibility model."""
