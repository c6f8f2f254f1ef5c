"""A router for each part of the console. None of them is in the OpenAPI document."""
