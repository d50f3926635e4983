"""The pages. Each has a `layout`, from a view of one run to what is shown."""
