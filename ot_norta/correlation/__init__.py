"""The map from Gaussian to measured correlation, its inverse and bounds, and the repair of matrices."""
