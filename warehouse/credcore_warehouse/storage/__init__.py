"""The files of a warehouse: one writable database (the master), and copies of it for readers.

DuckDB lets several processes share a file only if all of them open it read-only. So only the writer
opens the master, and after each change it makes new copies, called snapshots. A client that keeps
an old snapshot open then cannot block a writer.
"""
