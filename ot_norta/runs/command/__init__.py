"""An external program as the function: its templates, its process and its outputs."""
