"""The ``ot-norta`` command."""

from ot_norta.cli.running import main

__all__ = ["main"]
