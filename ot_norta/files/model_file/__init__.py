"""The parts of a model file, each read by its own module. `read_model` puts them together."""
