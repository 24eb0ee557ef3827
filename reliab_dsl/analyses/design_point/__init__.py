"""The search for design points.

Lengths are in standard normal space. A constant that is called a choice comes from no paper or derivation; the
choices are checked together on tests/problems and tests/closed_forms.py.
"""
