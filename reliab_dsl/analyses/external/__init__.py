"""Analyses of a model that calls another program, where every run counts."""
