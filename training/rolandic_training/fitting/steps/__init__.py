"""How each step in `rolandic.models.steps` is fitted.

A file here has the name of its step's file, and defines `fit(step, trials, job)`. The trials are the training
side, after the steps before it, and `job.training` is the step's own. It returns None, or a mask (trials,) of
those to keep: the others are left out of all later fitting. A held-out trial is never dropped.
"""
