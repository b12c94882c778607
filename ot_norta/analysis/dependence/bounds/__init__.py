"""Bounds on a failure probability that hold for every copula, given a monotone limit state."""
