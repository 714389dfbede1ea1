"""Scenarios and classes that the tests of several packages share."""
