"""The warehouse: the folder of DuckDB files in which credcore stores every run and decision.

This package holds the settings of a run, the schema, and all of credcore's SQL. Its modules are
private. Users reach the warehouse through the command line and the SQL views.
"""
