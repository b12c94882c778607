"""Failure probabilities by sampling. All points are drawn here, from the caller's generator."""
