"""The web console: pages that the API renders, from the same functions as its routes."""
