"""Rows summed into one cell for each contract and period, and each contract at renewal."""
