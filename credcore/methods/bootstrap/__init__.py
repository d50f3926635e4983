"""The published estimator, with its exact and its sampled bootstrap."""
