"""Readers of traffic and link traces in text."""
