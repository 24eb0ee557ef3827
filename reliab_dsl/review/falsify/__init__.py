"""Searches for a counterexample to a claim."""
