"""A run's setup: what was asked for, and what the plan worked out."""
