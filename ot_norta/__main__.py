"""Lets ``python -m ot_norta`` stand for ``ot-norta``."""

import sys

from ot_norta.cli import main

if __name__ == "__main__":
    sys.exit(main())
