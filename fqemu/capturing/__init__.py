"""Frames and the captures that fqemu writes."""
