"""Sampling for small failure probabilities."""
