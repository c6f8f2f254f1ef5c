"""From trials to a calibrated estimator. Nothing here can see a held-out trial."""
