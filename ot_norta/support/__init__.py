"""Helpers that every layer may use: argument checks, printed tables and progress bars."""
