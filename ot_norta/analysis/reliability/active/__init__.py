"""Active learning: a surrogate of g is refined where its sign is in doubt, and sampled instead."""
