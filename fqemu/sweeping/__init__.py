"""The grid, the workers and the means behind `sweep`."""
