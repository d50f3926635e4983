"""Development, trend and on-level factors: the past at the level of the period priced."""
