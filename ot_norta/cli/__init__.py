"""The ``ot-norta`` command."""

from ot_norta.cli.commands import main

__all__ = ["main"]
