"""The console still takes this name from here."""

from rolandic.exports import as_events

__all__ = ["as_events"]
