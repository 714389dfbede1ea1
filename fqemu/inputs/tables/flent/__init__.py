"""Flent's results: many series on one axis of time, of which a scenario picks one."""
