"""The search behind `size`."""
