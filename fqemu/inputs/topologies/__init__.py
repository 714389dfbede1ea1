"""Readers of network graphs."""
