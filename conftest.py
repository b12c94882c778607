"""Settings for all tests and docstring examples."""

import os

# Tests run side by side in several processes, where threads in the linear algebra only fight one
# another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
