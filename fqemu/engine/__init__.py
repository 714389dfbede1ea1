"""The controller and the two engines."""
