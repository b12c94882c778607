"""The distribution of a function's outputs: by sampling, or by polynomial chaos."""
