"""The joint law at work: fast quantiles, moments, matched samples and reordering."""
