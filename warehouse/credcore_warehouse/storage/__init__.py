"""The files of a warehouse: one master database, and the snapshots of it that people read.

DuckDB lets several processes share a file only if all of them open it read-only. So only the writer
opens the master, and each change is published as new copies of it, called snapshots. A client that
keeps an old snapshot open then cannot block a writer.
"""
