"""Propagation, chaos expansions, reliability, sensitivity, and how they move with dependence."""
