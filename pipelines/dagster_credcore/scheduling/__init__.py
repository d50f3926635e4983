"""When a year is priced."""
