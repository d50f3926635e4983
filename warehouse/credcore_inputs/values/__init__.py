"""Ids, numbers and periods, as people write them."""
