"""The API's client: its calls, its transport, and the way from paths to uploads."""

from rolandic.client.api import Client

__all__ = ["Client"]
