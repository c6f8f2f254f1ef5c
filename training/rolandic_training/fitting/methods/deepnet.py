"""As the other networks of George et al."""

from rolandic_training.fitting.networks.cropped_input import fit

__all__ = ["fit"]
