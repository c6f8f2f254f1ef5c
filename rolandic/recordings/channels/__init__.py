"""What each signal is, where its electrode lies, and whether it works."""
