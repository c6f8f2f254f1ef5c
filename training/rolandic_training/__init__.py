"""What making a decoder needs."""
