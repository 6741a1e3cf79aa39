"""Thresholds, which set small coefficients to zero and shrink the others."""
