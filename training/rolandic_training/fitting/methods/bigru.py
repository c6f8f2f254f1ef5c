"""As the other networks of George et al."""

from rolandic_training.fitting.comparative import fit

__all__ = ["fit"]
