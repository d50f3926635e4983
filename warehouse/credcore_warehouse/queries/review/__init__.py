"""The queries behind the dashboard's pages and the reports.

Most return totals, a sample or one page of rows, so they stay small for any size of portfolio.
"""
