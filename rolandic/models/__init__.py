"""The estimator, and the networks and fitted steps that it is made of. Only this folder imports torch."""
