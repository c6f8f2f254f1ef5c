"""The entry points of dvc.yaml: each reads params.yaml and its inputs, and writes its outputs."""
