"""What scoring a recording needs."""
