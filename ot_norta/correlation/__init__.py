"""The map from Gaussian to measured correlation, its inverse, and the repair of matrices."""
