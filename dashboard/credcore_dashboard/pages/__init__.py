"""The dashboard's pages. Each has a function `layout`, which returns its components for a run."""
