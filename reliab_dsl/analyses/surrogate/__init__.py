"""Reliability by a kriging surrogate of an external function."""
