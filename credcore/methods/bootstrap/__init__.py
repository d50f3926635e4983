"""The estimator of Wen, Mei and Zheng, with an exact and a Monte Carlo bootstrap."""
