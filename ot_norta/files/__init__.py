"""Correlation matrices, data tables and models in users' own files."""
