"""Development, trend and on-level factors, which restate the past for the period being priced."""
