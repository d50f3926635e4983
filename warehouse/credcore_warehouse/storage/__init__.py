"""The warehouse folder: a private master file, and the published copies that people read.

Across processes DuckDB lets only read-only connections share a file. So nobody but the writer
opens the master, and each change is published as fresh snapshots that no open client can block.
"""
