"""The reading of raw tables as rows: which columns fill which roles, and which rows are data."""
