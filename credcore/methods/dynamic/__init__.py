"""The method `dynamic`. Start at `fitting.py`, which lists the steps of docs/dynamic.md."""
