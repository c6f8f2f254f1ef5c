"""Fits in closed form or by scikit-learn, exported as torch modules."""
