"""Protocols, scores and the audit."""
