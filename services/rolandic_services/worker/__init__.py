"""Celery workers, and the sweeper that finds the work that Redis has forgotten."""
