"""Whole correlation matrices: the nearest valid one, completion and repair."""
