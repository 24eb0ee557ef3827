"""Sampling for small failure probabilities.

A constant that is called a choice comes from no paper or derivation; the choices are checked together on
tests/problems and tests/closed_forms.py. A cap on "numbers" bounds draws times variables, and so time and memory.
"""
