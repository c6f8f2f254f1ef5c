"""A file for each architecture. The parts that they share are in `layers`."""
