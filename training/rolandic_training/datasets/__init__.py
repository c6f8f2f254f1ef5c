"""Data sets: where recordings come from, and which subject and session each belongs to."""
