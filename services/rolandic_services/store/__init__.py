"""SQL, which is the truth, and the object store that its rows point into."""
