"""Which inputs drive the variance of an output."""
