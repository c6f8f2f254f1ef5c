"""A file for each format, and `detection`, which tells them apart."""
