"""Analyses of one function under many dependence structures, for little more than the price of one.

The marginals are the same throughout, so a run of the function serves every structure.
"""
