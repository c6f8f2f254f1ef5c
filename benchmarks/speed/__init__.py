"""Rolandic beside its peers, in one run."""
