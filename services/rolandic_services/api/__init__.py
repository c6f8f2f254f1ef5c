"""The HTTP API. Routes only translate: the logic is in lab/ and store/."""
