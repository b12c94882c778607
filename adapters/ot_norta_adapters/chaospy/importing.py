"""Imports chaospy on first use, and undoes what its import does to the root logger."""

import logging
import sys
from typing import Any


def load() -> Any:
    """The ``chaospy`` module."""
    if "chaospy" not in sys.modules:
        # chaospy calls logging.basicConfig, which does nothing while the root logger has a handler.
        guard = logging.NullHandler()
        logging.root.addHandler(guard)
        try:
            import chaospy  # noqa: F401
        finally:
            logging.root.removeHandler(guard)
    return sys.modules["chaospy"]
