"""Regular vines: copulas of any number of variables that are built from copulas of pairs."""
