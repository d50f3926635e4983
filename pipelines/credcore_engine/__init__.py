"""The steps of a pricing run, and the code that executes them with or without Dagster.

It also checks the steps' results, and saves the finished run in the warehouse.
"""
