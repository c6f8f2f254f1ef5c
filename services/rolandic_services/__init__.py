"""What running a decoder for others needs."""
