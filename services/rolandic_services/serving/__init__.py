"""All that knows about TorchServe."""
