"""The rows as filed: their columns, factors and periods, and a user's frame as rows."""
