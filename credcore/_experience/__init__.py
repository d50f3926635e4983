"""From rows as filed to cells: what docs/input-files.md says that the rows mean.

`census` looks at the periods, `slots` splits the rows into buckets of whole contracts, `assemble`
turns one bucket's rows into cells, and `audit` judges the buckets' tallies together.
"""
