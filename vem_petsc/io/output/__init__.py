"""The parts of `write` and `save`."""
