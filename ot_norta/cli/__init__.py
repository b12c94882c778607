"""The ``ot-norta`` command.

Help must come at once, so whatever the parser imports takes only the standard library at its top.
A subcommand imports the rest when it runs.
"""

from ot_norta.cli.running import main

__all__ = ["main"]
