"""The parts of a table of observations: where its data lie, its header, and its columns."""
