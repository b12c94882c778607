"""`Marginal`, and every law of ours: families, discrete, composite, data and polynomial."""
