"""The estimator, and the networks and fitted steps that it is made of. No other folder imports torch."""
