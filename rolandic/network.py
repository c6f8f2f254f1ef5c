"""The public name of the class that a network of your own extends."""

from rolandic.models.network import Network

__all__ = ["Network"]
