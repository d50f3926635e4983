"""What a table's rows mean: which columns fill which roles, and which rows are data."""
