"""Imports chaospy, without what its import does to the root logger."""

import logging

__all__ = ["cp"]

# chaospy calls logging.basicConfig, which does nothing while the root logger has a handler.
_guard = logging.NullHandler()
logging.root.addHandler(_guard)
try:
    import chaospy as cp
finally:
    logging.root.removeHandler(_guard)
