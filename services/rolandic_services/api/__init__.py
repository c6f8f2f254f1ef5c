"""The HTTP API. Routes only translate: the logic is in store/ and registry/."""
