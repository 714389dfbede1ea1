"""Adds up batches of events."""
