"""The subcommands, one to a file. To add one, write its file and list it in ``parser.py``.

Each file has a ``SUMMARY``, an ``EXAMPLE``, ``add_arguments(parser)`` and ``run(args)``. An
option's ``dest`` is the name of the Python argument that it sets, by which advice finds its flag.
"""
