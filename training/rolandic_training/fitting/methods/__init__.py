"""How architectures are fitted when the training loop alone is not the way.

A file here has the name of its architecture's file. It defines `fit(network, trials, job) -> HeldOut`, and may
define `adapt(estimator, trials)` for calibration to one person.
"""
