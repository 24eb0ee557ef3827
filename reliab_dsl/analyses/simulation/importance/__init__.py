"""Adaptive importance sampling from a Gaussian mixture."""
