"""Signal processing in NumPy and SciPy. Nothing here is fitted to labels."""
