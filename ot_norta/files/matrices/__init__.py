"""The layouts of a correlation matrix, each with a recogniser of its own."""
