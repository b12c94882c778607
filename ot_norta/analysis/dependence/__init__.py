"""How a result moves with the correlations and with the copula."""
