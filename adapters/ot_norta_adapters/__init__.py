"""The built-in adapters, one folder for each framework: its objects in, and its objects out.

Each folder has ``laws_in.py``, ``laws_out.py`` and ``joints.py``, and its ``ADAPTER`` implements
`ot_norta.Adapter` with them. The core loads a folder by name, through ``ot_norta.frameworks``. No
name in this package is part of the public API.
"""
