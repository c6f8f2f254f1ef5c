"""params.yaml: the settings of a run, and of each model."""
