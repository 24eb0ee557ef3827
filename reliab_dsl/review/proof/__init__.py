"""Proves two expressions equal."""
