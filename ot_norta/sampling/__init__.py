"""The joint law at work: designs, fast quantiles, probabilities, moments and the reordering of samples."""
