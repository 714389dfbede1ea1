"""Turns a checked scenario into the general model. compile.py leads."""
