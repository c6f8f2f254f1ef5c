"""Fitted preprocessing, which any model may put in front of its network. See `rolandic.models.step`."""
