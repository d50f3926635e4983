"""What each part of a run adds to the warehouse."""
