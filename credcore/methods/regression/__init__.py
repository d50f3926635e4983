"""Hachemeister's model."""
